//! Reaching a server over a socket.

use std::time::Duration;

use tokio::net::TcpStream;
use tonic::codegen::http::{HeaderValue, Uri};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};

use super::Client;
use crate::transport::{GREETING_TIME, root_cause};

/// Calls have no deadline, since a watch never ends and an import may take an hour. Pings find a
/// connection that is dead: one is sent after this much silence, and gets twice as long for its answer.
const PING_INTERVAL: Duration = Duration::from_secs(10);

/// How long a second look at a server that could not be reached may take.
const PROBE_TIME: Duration = Duration::from_secs(2);
/// `EMFILE`, which has no [`std::io::ErrorKind`].
const TOO_MANY_FILES: i32 = 24;

/// Why a server could not be reached.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages say all")]
pub enum ConnectError {
    #[error("{0} is not a server's address, such as http://127.0.0.1:7420")]
    Address(String),
    #[error("{0} has no TLS, so a certificate to trust protects nothing")]
    NeedsTls(String),
    #[error("cannot set up TLS: {0}")]
    Tls(String),
    #[error("the token holds characters that no token has")]
    Token,
    #[error("cannot reach {url}: {cause}")]
    Unreachable { url: String, cause: String },
    #[error("cannot reach {url}: {cause}")]
    TooManyFiles { url: String, cause: String },
    /// Something listens there, and did not agree on TLS.
    #[error("cannot reach {url}: {cause}")]
    Handshake { url: String, cause: String },
}

impl Client {
    /// Connects to a server at `http://host:port`, or just `host:port`.
    pub async fn connect(url: &str, token: Option<&str>) -> Result<Self, ConnectError> {
        Self::connect_trusting(url, token, None).await
    }

    /// As [`Client::connect`]. At `https://`, it trusts the PEM certificates in `authority`, or
    /// else those of the system.
    pub async fn connect_trusting(
        url: &str,
        token: Option<&str>,
        authority: Option<&[u8]>,
    ) -> Result<Self, ConnectError> {
        let endpoint = endpoint(url, authority)?
            .connect_timeout(GREETING_TIME)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(2 * PING_INTERVAL)
            .max_frame_size(Some(256 << 10))
            .http2_max_header_list_size(16 << 20);
        let authorization = token.map(|token| HeaderValue::try_from(format!("Bearer {token}")));
        let authorization = authorization.transpose().map_err(|_| ConnectError::Token)?;
        match endpoint.connect().await {
            Ok(channel) => Ok(Self::over(channel, authorization)),
            Err(error) => Err(diagnose(endpoint.uri(), url.to_owned(), root_cause(&error)).await),
        }
    }
}

fn endpoint(url: &str, authority: Option<&[u8]>) -> Result<Endpoint, ConnectError> {
    let scheme = if authority.is_some() { "https" } else { "http" };
    let full = if url.contains("://") { url.to_owned() } else { format!("{scheme}://{url}") };
    let endpoint =
        Endpoint::from_shared(full).map_err(|_| ConnectError::Address(url.to_owned()))?;
    let tls = ClientTlsConfig::new().timeout(GREETING_TIME);
    let tls = match (endpoint.uri().scheme_str(), authority) {
        (Some("https"), Some(pem)) => tls.ca_certificate(Certificate::from_pem(pem)),
        (Some("https"), None) => tls.with_native_roots(),
        (Some("http"), Some(_)) => return Err(ConnectError::NeedsTls(url.to_owned())),
        (Some("http"), None) => return Ok(endpoint),
        _ => return Err(ConnectError::Address(url.to_owned())),
    };
    endpoint.tls_config(tls).map_err(|error| ConnectError::Tls(root_cause(&error)))
}

/// The transport's error does not say at which stage it failed, so this tries the first alone.
async fn diagnose(address: &Uri, url: String, cause: String) -> ConnectError {
    let has_tls = address.scheme_str() == Some("https");
    let host = address.host().unwrap_or_default().trim_matches(['[', ']']);
    let port = address.port_u16().unwrap_or(if has_tls { 443 } else { 80 });
    match tokio::time::timeout(PROBE_TIME, TcpStream::connect((host, port))).await {
        Ok(Ok(_)) if has_tls => ConnectError::Handshake { url, cause },
        Ok(Err(error)) if error.raw_os_error() == Some(TOO_MANY_FILES) => {
            ConnectError::TooManyFiles { url, cause }
        }
        _ => ConnectError::Unreachable { url, cause },
    }
}
