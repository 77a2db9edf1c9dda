use std::io::{self, Write};
use std::net::{SocketAddr, ToSocketAddrs};

use annex_grpc::Server;
use anyhow::{Result, bail};
use serde_json::json;

use crate::arguments::Invocation;
use crate::output::Output;

/// Serve a store over gRPC until Ctrl-C or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex serve --data /srv/annex --listen 127.0.0.1:7420")]
pub(crate) struct Serve {
    /// The address to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7420", value_parser = address)]
    listen: SocketAddr,
    /// Listen beyond this machine, where anyone who can connect may read and change everything
    #[arg(long)]
    allow_unauthenticated: bool,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let addresses = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    addresses.ok_or_else(|| "write HOST:PORT, such as 127.0.0.1:7420".into())
}

impl Serve {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        if !self.listen.ip().is_loopback() && !self.allow_unauthenticated {
            bail!(
                "on {} anyone who can connect could read and change the store; listen on \
                 127.0.0.1, or say --allow-unauthenticated",
                self.listen
            );
        }
        let stop = stop_signal()?;
        let server = Server::bind(&invocation.data, self.listen).await?;
        let (folder, url) = (invocation.data.display(), server.url());
        output.result(&json!({"url": url}), &format!("Serving {folder} at {url}"))?;
        output.flush()?;
        server.serve(stop).await?;
        tracing::info!("stopped");
        Ok(())
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}
