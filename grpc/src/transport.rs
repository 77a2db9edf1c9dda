//! What both ends of a connection go by.

use std::time::Duration;

use prost::Message;

/// The size of the pieces in which large things are sent: well under a stock client's 4 MiB.
pub const CHUNK_BYTES: usize = 1 << 20;

/// The largest message that the server takes.
pub const MAX_REQUEST_BYTES: usize = 64 << 20;

/// How long a peer may take to greet the server, and to agree on TLS.
pub(crate) const GREETING_TIME: Duration = Duration::from_secs(10);

/// The address of a node with its scheme and nothing after its port, if it is one.
pub fn node_url(text: &str) -> Option<String> {
    let full = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let uri: tonic::codegen::http::Uri = full.parse().ok()?;
    let scheme = uri.scheme_str().filter(|scheme| ["http", "https"].contains(scheme))?;
    let authority = uri
        .authority()
        .filter(|authority| authority.port_u16().is_some() && !authority.as_str().contains('@'))?;
    (uri.path() == "/" && uri.query().is_none()).then(|| format!("{scheme}://{authority}"))
}

/// Groups messages into lists of about [`CHUNK_BYTES`].
pub(crate) fn in_chunks<T: Message>(
    items: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = Vec<T>> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        let mut size = 0;
        while size < CHUNK_BYTES
            && let Some(item) = items.next()
        {
            size += item.encoded_len() + 4;
            chunk.push(item);
        }
        Some(chunk).filter(|it| !it.is_empty())
    })
}

/// The transport's own errors say no more than "transport error".
pub(crate) fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |it| it.source()).last().unwrap_or(error).to_string()
}
