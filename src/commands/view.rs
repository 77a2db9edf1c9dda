use std::io::{ErrorKind, Write};
use std::net::{Ipv4Addr, SocketAddr};

use annex_grpc::{Client, OpenMode, Reason, ServeError, ServeOptions, Server, v1};
use serde_json::json;

use super::serve;
use crate::arguments::Invocation;
use crate::diagnostics;
use crate::failure::Result;
use crate::output::Output;

/// Show a model in the browser, serving its store until Ctrl-C unless a server has it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex view house")]
pub(crate) struct View {
    /// The model, at any version [default: the list of models]
    model: Option<String>,
    /// The address to listen on [default: 127.0.0.1:7420, or else a free port]
    #[arg(long, value_name = "ADDRESS", value_parser = serve::address)]
    listen: Option<SocketAddr>,
    /// Print the page's address, and start no browser
    #[arg(long)]
    no_open: bool,
}

impl View {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let stop = crate::signals::stop()?;
        serve::yield_bulk_work_to_calls()?;
        if let Some(url) = self.find_model(invocation).await? {
            return self.show(&url, output);
        }
        let server = self.bind(invocation).await?;
        self.show(server.url(), output)?;
        diagnostics::note(&format!(
            "Ctrl-C stops serving; until then, other commands need --server {}",
            server.url()
        ));
        Ok(server.serve_with(|services| annex_web::routes(services, Vec::new()), stop).await?)
    }

    /// Fails if the model is not there. Gives the address of the server that has the store, if one has.
    async fn find_model(&self, invocation: &Invocation) -> Result<Option<String>> {
        if let Some(url) = invocation.server_url() {
            self.check_model(&invocation.reader().await?).await?;
            return Ok(Some(url));
        }
        match Client::local(&invocation.data, OpenMode::Read) {
            Ok(client) => self.check_model(&client).await?,
            Err(error) => match error.reason() {
                Some(Reason::StoreServed { url, .. }) => {
                    // A browser may trust a certificate that this program does not.
                    if let Ok(client) = Client::connect(url, None).await {
                        self.check_model(&client).await?;
                    }
                    return Ok(Some(url.clone()));
                }
                // Serving makes an empty store, and the page takes its first file.
                _ if self.model.is_none() => {}
                _ => return Err(error.into()),
            },
        }
        Ok(None)
    }

    async fn check_model(&self, client: &Client) -> Result<()> {
        let Some(model) = self.model.clone() else { return Ok(()) };
        match client.models().get_model(v1::GetModelRequest { model, version: 0 }).await {
            // The page asks for a token itself.
            Err(status) if status.code() != annex_grpc::Code::Unauthenticated => Err(status.into()),
            _ => Ok(()),
        }
    }

    async fn bind(&self, invocation: &Invocation) -> Result<Server, ServeError> {
        let at = |address| Server::bind(&invocation.data, ServeOptions::at(address));
        match at(self.listen.unwrap_or((Ipv4Addr::LOCALHOST, 7420).into())).await {
            Err(ServeError::Listen(_, error))
                if self.listen.is_none() && error.kind() == ErrorKind::AddrInUse =>
            {
                at((Ipv4Addr::LOCALHOST, 0).into()).await
            }
            bound => bound,
        }
    }

    fn show(&self, url: &str, output: &mut Output) -> Result<()> {
        let page = annex_web::address_of_model(url, self.model.as_deref().unwrap_or_default());
        output.result(&json!({"url": url, "page": page}), &format!("The page is at {page}"))?;
        output.flush()?;
        if !self.no_open && open::that_detached(&page).is_err() {
            diagnostics::note("no browser could be started; open that address yourself");
        }
        Ok(())
    }
}
