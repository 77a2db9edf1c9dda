//! A client of several nodes, which takes each call to another when one fails.
//!
//! A request is kept as it is sent, so that it can be sent again whole. That is safe for a write only
//! if it has a request id. A read that is a stream is repeated only until its first message has come.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use annex_spill::Spill;
use bytes::Bytes;
use http_body::Frame;
use http_body_util::{BodyExt, BodyStream, StreamBody};
use parking_lot::Mutex;
use tokio_stream::StreamExt;
use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, Request, Response};
use tonic::transport::Channel;
use tonic::{Code, Status};
use tower::ServiceExt;

use crate::methods;
use crate::transport::root_cause;

/// For how long after its first failure a call is tried again. An election takes two or three seconds.
const PATIENCE: Duration = Duration::from_secs(6);
const PAUSE: Duration = Duration::from_millis(50);

pub(super) struct Failover {
    channels: Vec<Channel>,
    /// The one that answered last.
    current: AtomicUsize,
}

impl Failover {
    pub(super) fn new(channels: Vec<Channel>, first: usize) -> Self {
        Self { channels, current: first.into() }
    }

    pub(super) async fn call(
        self: Arc<Self>,
        request: Request<Body>,
    ) -> Result<Response<Body>, Status> {
        let (head, body) = request.into_parts();
        let is_read_as_it_comes = methods::at(head.uri.path())
            .is_none_or(|method| method.answers_with_a_stream && !method.writes);
        let recording = Arc::new(Mutex::new(Recording::of(body)));
        let mut first_failure = None;
        // What a node says tells more than that another is not there.
        let mut said = None;
        let mut place = self.current.load(Ordering::Relaxed);
        for attempt in 1.. {
            let request = Request::from_parts(head.clone(), Body::new(Replay::of(&recording)));
            let failure =
                match try_once(self.channels[place].clone(), request, is_read_as_it_comes).await {
                    Ok(response) => {
                        self.current.store(place, Ordering::Relaxed);
                        return Ok(response);
                    }
                    Err(failure) => failure,
                };
            if said.is_none() || !failure.details().is_empty() {
                said = Some(failure);
            }
            if first_failure.get_or_insert_with(Instant::now).elapsed() > PATIENCE
                && attempt >= self.channels.len()
            {
                break;
            }
            place = (place + 1) % self.channels.len();
            tokio::time::sleep(PAUSE).await;
        }
        Err(said.unwrap_or_else(|| Status::unavailable("no node answers")))
    }
}

/// Fails only if another node may do better.
async fn try_once(
    channel: Channel,
    request: Request<Body>,
    is_read_as_it_comes: bool,
) -> Result<Response<Body>, Status> {
    let check = |headers: &HeaderMap| {
        Status::from_header_map(headers)
            .filter(|status| status.code() == Code::Unavailable)
            .map_or(Ok(()), Err)
    };
    let response =
        channel.oneshot(request).await.map_err(|error| Status::unavailable(root_cause(&error)))?;
    let (head, mut body) = response.into_parts();
    check(&head.headers)?;
    let mut frames = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|status| Status::unavailable(status.message()))?;
        frame.trailers_ref().map_or(Ok(()), check)?;
        frames.push(Ok(frame));
        if is_read_as_it_comes {
            break;
        }
    }
    Ok(Response::from_parts(
        head,
        Body::new(StreamBody::new(tokio_stream::iter(frames).chain(BodyStream::new(body)))),
    ))
}

/// The body of a request, as far as any attempt has read it. A large one waits in a file.
struct Recording {
    /// None once it has ended.
    source: Option<Body>,
    pieces: Vec<Bytes>,
    spill: Spill,
    attempts: u32,
}

impl Recording {
    fn of(source: Body) -> Self {
        Self {
            source: Some(source),
            pieces: Vec::new(),
            spill: Spill::in_folder("".as_ref()),
            attempts: 0,
        }
    }
}

/// The body of one attempt.
struct Replay {
    recording: Arc<Mutex<Recording>>,
    attempt: u32,
    next: usize,
}

impl Replay {
    fn of(recording: &Arc<Mutex<Recording>>) -> Self {
        let mut shared = recording.lock();
        shared.attempts += 1;
        Self { recording: recording.clone(), attempt: shared.attempts, next: 0 }
    }
}

impl http_body::Body for Replay {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let this = self.get_mut();
        let recording = &mut *this.recording.lock();
        // An attempt that was given up must not take the source's wake-up from the present one.
        if recording.attempts != this.attempt {
            return Poll::Ready(Some(Err(Status::aborted("the call has gone to another node"))));
        }
        while this.next == recording.pieces.len()
            && let Some(source) = &mut recording.source
        {
            match ready!(Pin::new(source).poll_frame(context)).transpose()? {
                Some(frame) => recording
                    .pieces
                    .extend(frame.data_ref().map(|data| recording.spill.keep(data.to_vec()))),
                None => recording.source = None,
            }
        }
        let piece = recording.pieces.get(this.next).cloned();
        this.next += usize::from(piece.is_some());
        Poll::Ready(piece.map(|piece| Ok(Frame::data(piece))))
    }
}
