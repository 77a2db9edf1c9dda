//! Reading on for a while after a request has been refused.
//!
//! A body that is dropped unread resets its stream or its connection. Browsers and curl then report a broken
//! connection, and not the answer that says what was wrong.

use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, BodyDataStream};
use axum::extract::Request;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;

const LINGER: Duration = Duration::from_secs(10);

struct Lingering {
    /// None once it has ended.
    rest: Option<BodyDataStream>,
    runtime: Handle,
}

pub(crate) async fn linger(request: Request) -> Request {
    request.map(|body| {
        let mut body =
            Lingering { rest: Some(body.into_data_stream()), runtime: Handle::current() };
        Body::from_stream(stream::poll_fn(move |context| body.poll_next(context)))
    })
}

impl Lingering {
    fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<Bytes, axum::Error>>> {
        let Some(rest) = &mut self.rest else { return Poll::Ready(None) };
        let piece = ready!(rest.poll_next_unpin(context));
        if piece.is_none() {
            self.rest = None;
        }
        Poll::Ready(piece)
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        if let Some(mut rest) = self.rest.take() {
            let discard = async move { while let Some(Ok(_)) = rest.next().await {} };
            self.runtime.spawn(async { tokio::time::timeout(LINGER, discard).await });
        }
    }
}
