use std::collections::BTreeMap;
use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use annex_grpc::{ClusterOptions, ServeOptions, Server};
use serde_json::json;

use crate::arguments::Invocation;
use crate::diagnostics::LogFormat;
use crate::failure::{Context, Result};
use crate::files;
use crate::output::Output;

/// Serve a store over gRPC and HTTP, with its web page, until Ctrl-C or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annex serve --data /srv/annex --listen 127.0.0.1:7420
  annex serve --data a --node a --cluster a=127.0.0.1:7421,b=127.0.0.1:7422,c=127.0.0.1:7423")]
pub(crate) struct Serve {
    /// The address to listen on; port 0 takes a free one [default: 127.0.0.1:7420, or the node's own
    /// in --cluster]
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    listen: Option<SocketAddr>,
    /// Serve as the node of a cluster that has this name
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// The nodes of the cluster, which matter only until this one has joined
    #[arg(long, value_name = "NAME=URL,...", requires = "node", value_parser = nodes)]
    cluster: Option<BTreeMap<String, String>>,
    /// A file with the secret that the nodes share, which they need beyond this machine
    #[arg(long, value_name = "FILE", requires = "node")]
    cluster_secret: Option<PathBuf>,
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

fn nodes(text: &str) -> Result<BTreeMap<String, String>, String> {
    let mut nodes = BTreeMap::new();
    for node in text.split(',').map(str::trim) {
        let parts = node.split_once('=').filter(|(name, _)| !name.is_empty());
        let parsed =
            parts.and_then(|(name, url)| Some((name.to_owned(), annex_grpc::node_url(url)?)));
        let (name, url) = parsed.ok_or_else(|| {
            format!("write NAME=URL with a port, such as a=http://10.0.0.1:7420, and not {node}")
        })?;
        if nodes.values().any(|other| *other == url) || nodes.insert(name, url).is_some() {
            return Err(format!("{node} has the name or the address of another node"));
        }
    }
    Ok(nodes)
}

impl Serve {
    fn address(&self) -> Result<SocketAddr> {
        let own =
            self.cluster.as_ref().zip(self.node.as_ref()).and_then(|(nodes, name)| nodes.get(name));
        let own = own
            .and_then(|url| url.split_once("://"))
            .map_or("127.0.0.1:7420", |(_, address)| address);
        self.listen
            .or_else(|| address(own).ok())
            .with_context(|| format!("{own} cannot be listened on; give --listen"))
    }

    fn cluster_options(&self, invocation: &Invocation) -> Result<Option<ClusterOptions>> {
        let Some(node) = self.node.clone() else { return Ok(None) };
        let secret = self.cluster_secret.as_deref().map(files::read).transpose()?;
        Ok(Some(ClusterOptions {
            node,
            nodes: self.cluster.clone().unwrap_or_default(),
            secret: secret.map(|secret| secret.trim_ascii().to_vec()),
            authority: invocation.authority()?,
        }))
    }

    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let address = self.address()?;
        let cluster = self.cluster_options(invocation)?;
        let tls = match self.tls_cert.zip(self.tls_key) {
            Some((certificate, key)) => Some([files::read(&certificate)?, files::read(&key)?]),
            None => None,
        };
        let Self { allow_unauthenticated, metrics_port, .. } = self;
        let options = ServeOptions { address, allow_unauthenticated, tls, metrics_port, cluster };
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
