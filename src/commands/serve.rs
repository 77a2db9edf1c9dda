use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use annex_grpc::{ServeOptions, Server};
use serde_json::json;

use crate::arguments::Invocation;
use crate::diagnostics::LogFormat;
use crate::failure::Result;
use crate::files;
use crate::output::Output;

/// Serve a store over gRPC and HTTP, with its web page, until Ctrl-C or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex serve --data /srv/annex --listen 127.0.0.1:7420")]
pub(crate) struct Serve {
    /// The address to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7420", value_parser = address)]
    listen: SocketAddr,
    /// Serve a store that has no tokens beyond this machine, to anyone who can connect
    #[arg(long)]
    allow_unauthenticated: bool,
    /// Use TLS, with the certificate chain in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, as a PEM file
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Let the pages of this site use the server, such as `https://tools.example.com`
    #[arg(long, value_name = "ORIGIN")]
    allow_origin: Vec<annex_web::Origin>,
    /// Serve Prometheus metrics on this port of 127.0.0.1
    #[arg(long, value_name = "PORT")]
    metrics_port: Option<u16>,
    /// How to write the log to standard error
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    pub(super) log_format: LogFormat,
}

pub(super) fn address(text: &str) -> Result<SocketAddr, String> {
    let addresses = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    addresses.ok_or_else(|| "write HOST:PORT, such as 127.0.0.1:7420".into())
}

impl Serve {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let tls = match self.tls_cert.zip(self.tls_key) {
            Some((certificate, key)) => Some([files::read(&certificate)?, files::read(&key)?]),
            None => None,
        };
        let Self { listen: address, allow_unauthenticated, metrics_port, .. } = self;
        let options = ServeOptions { address, allow_unauthenticated, tls, metrics_port };
        let stop = crate::signals::stop()?;
        yield_bulk_work_to_calls()?;
        let server = Server::bind(&invocation.data, options).await?;
        let folder = invocation.data.display();
        let url = server.url();
        let metrics = server.metrics_url();
        tracing::info!(url, metrics, "serving");
        output.result(
            &json!({"url": url, "metrics": metrics}),
            &format!("Serving {folder} at {url}"),
        )?;
        output.flush()?;
        server.serve_with(|services| annex_web::routes(services, self.allow_origin), stop).await?;
        tracing::info!("stopped");
        Ok(())
    }
}

/// An import keeps every core busy. At a lower priority, it lets reads and commits go first.
pub(super) fn yield_bulk_work_to_calls() -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "annex-bulk".into());
    // Elsewhere, this would lower the whole process.
    #[cfg(target_os = "linux")]
    let pool = pool.start_handler(|_| _ = rustix::process::nice(10));
    Ok(pool.build_global().map_err(std::io::Error::other)?)
}
