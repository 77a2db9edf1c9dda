//! Reaching a server over a socket.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpStream;
use tonic::codegen::http::header::AUTHORIZATION;
use tonic::codegen::http::{HeaderMap, HeaderValue, Uri};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};

use super::Client;
use super::failover::Failover;
use crate::STALE_KEY;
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

/// How to call a server.
#[derive(Clone, Copy, Default)]
pub struct ConnectOptions<'a> {
    /// The token to show.
    pub token: Option<&'a str>,
    /// The PEM certificates to trust at `https://`, if not those of the system.
    pub authority: Option<&'a [u8]>,
    /// Lets a node of a cluster answer reads from whatever it has.
    pub accepts_stale: bool,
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
        Self::connect_to_any(&[url], ConnectOptions { token, authority, accepts_stale: false })
            .await
    }

    /// Connects to the first of some nodes that answers. With several, a call that one fails goes to the
    /// next, so every write must have a request id.
    pub async fn connect_to_any(
        urls: &[&str],
        options: ConnectOptions<'_>,
    ) -> Result<Self, ConnectError> {
        let mut headers = HeaderMap::new();
        if let Some(token) = options.token {
            headers.insert(
                AUTHORIZATION,
                format!("Bearer {token}").try_into().map_err(|_| ConnectError::Token)?,
            );
        }
        if options.accepts_stale {
            headers.insert(STALE_KEY, HeaderValue::from_static("true"));
        }
        let endpoints = urls.iter().map(|url| {
            let endpoint = endpoint(url, options.authority)?;
            Ok(if urls.len() > 1 {
                with_quick_pings(endpoint).connect_timeout(PROBE_TIME)
            } else {
                endpoint
            })
        });
        let endpoints = endpoints.collect::<Result<Vec<_>, _>>()?;
        let mut cause = String::new();
        for (place, endpoint) in endpoints.iter().enumerate() {
            match endpoint.connect().await {
                Ok(channel) if endpoints.len() == 1 => return Ok(Self::over(channel, headers)),
                Ok(channel) => {
                    let mut channels: Vec<_> =
                        endpoints.iter().map(Endpoint::connect_lazy).collect();
                    channels[place] = channel;
                    let failover = Arc::new(Failover::new(channels, place));
                    return Ok(Self::over(
                        tower::service_fn(move |request| failover.clone().call(request)),
                        headers,
                    ));
                }
                Err(error) => cause = root_cause(&error),
            }
        }
        let last = endpoints.last().ok_or_else(|| ConnectError::Address(String::new()))?;
        Err(diagnose(last.uri(), urls.join(" or "), cause).await)
    }
}

/// For a node that another can stand in for, and that is therefore given up on soon.
pub(crate) fn with_quick_pings(endpoint: Endpoint) -> Endpoint {
    endpoint
        .http2_keep_alive_interval(Duration::from_secs(1))
        .keep_alive_timeout(Duration::from_secs(3))
}

pub(crate) fn endpoint(url: &str, authority: Option<&[u8]>) -> Result<Endpoint, ConnectError> {
    let scheme = if authority.is_some() { "https" } else { "http" };
    let full = if url.contains("://") { url.to_owned() } else { format!("{scheme}://{url}") };
    let endpoint = Endpoint::from_shared(full)
        .map_err(|_| ConnectError::Address(url.to_owned()))?
        .connect_timeout(GREETING_TIME)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(2 * PING_INTERVAL)
        .max_frame_size(Some(256 << 10))
        .http2_max_header_list_size(16 << 20);
    // A port that is no number would be passed over, and the scheme's own be used.
    let uri = endpoint.uri();
    let after_host = uri.authority().and_then(|it| Some(it.as_str().rsplit_once(it.host())?.1));
    if uri.port_u16().is_none() && after_host.is_some_and(|rest| rest.len() > 1) {
        return Err(ConnectError::Address(url.to_owned()));
    }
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
