//! An accepted connection that ends if its peer says nothing. HTTP/2's pings find a peer that has
//! gone, but they begin only once it has greeted the server.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep};
use tonic::transport::server::{Connected, TcpConnectInfo};

use crate::transport::GREETING_TIME;

/// The length of HTTP/2's preface. The first message of TLS is longer.
const GREETING_BYTES: usize = 24;

/// How often the server pings a quiet peer.
pub(crate) const PING_INTERVAL: Duration = Duration::from_mins(1);

pub(crate) struct Connection {
    stream: TcpStream,
    read_bytes: usize,
    /// How many bytes had been read when the timer was set.
    read_before: usize,
    timer: Pin<Box<Sleep>>,
}

impl Connection {
    pub(crate) fn new(stream: TcpStream) -> Self {
        let timer = Box::pin(sleep(GREETING_TIME));
        Self { stream, read_bytes: 0, read_before: GREETING_BYTES - 1, timer }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let filled = buffer.filled().len();
        if let Poll::Ready(read) = Pin::new(&mut self.stream).poll_read(context, buffer) {
            self.read_bytes += buffer.filled().len() - filled;
            return Poll::Ready(read);
        }
        loop {
            ready!(self.timer.as_mut().poll(context));
            if self.read_bytes <= self.read_before {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            self.read_before = self.read_bytes;
            self.timer.as_mut().reset(Instant::now() + 2 * PING_INTERVAL);
        }
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.stream.connect_info()
    }
}
