//! An accepted connection, with or without TLS, that ends if its peer says nothing.
//!
//! HTTP/2's pings find a peer that has gone, but they begin only once it has greeted the server. HTTP/1 has
//! no pings, and is silent for as long as an answer takes. There, hyper limits the wait for a request, and
//! TCP's keep-alive finds a peer that has gone.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep};
use tokio_rustls::{Accept, TlsAcceptor};
use tonic::transport::server::{Connected, TcpConnectInfo};

use crate::transport::GREETING_TIME;

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

/// How often the server pings a quiet peer.
pub(crate) const PING_INTERVAL: Duration = Duration::from_mins(1);

trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// The handshake is part of the first read, so a slow one keeps no other peer waiting.
enum Socket {
    Handshaking(Box<Accept<TcpStream>>),
    Open(Box<dyn Duplex>),
    Failed,
}

impl Socket {
    fn poll_open(&mut self, context: &mut Context<'_>) -> Poll<io::Result<Pin<&mut dyn Duplex>>> {
        if let Self::Handshaking(handshake) = self {
            let secured = ready!(Pin::new(handshake).poll(context));
            *self = secured.map_or(Self::Failed, |stream| Self::Open(Box::new(stream)));
        }
        Poll::Ready(match self {
            Self::Open(stream) => Ok(Pin::new(stream.as_mut())),
            _ => Err(io::ErrorKind::ConnectionAborted.into()),
        })
    }
}

pub(crate) struct Connection {
    socket: Socket,
    peer: TcpConnectInfo,
    read_bytes: usize,
    /// How many bytes had been read when the timer was set.
    read_before: usize,
    /// None once the peer has turned out to speak HTTP/1.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Connection {
    pub(crate) fn new(stream: TcpStream, tls: Option<&TlsAcceptor>) -> Self {
        Self {
            peer: stream.connect_info(),
            socket: match tls {
                Some(tls) => Socket::Handshaking(Box::new(tls.accept(stream))),
                None => Socket::Open(Box::new(stream)),
            },
            read_bytes: 0,
            read_before: HTTP2_PREFACE.len() - 1,
            timer: Some(Box::pin(sleep(GREETING_TIME))),
        }
    }

    fn note_read(&mut self, bytes: &[u8]) {
        let expected = HTTP2_PREFACE.iter().skip(self.read_bytes);
        if expected.zip(bytes).any(|(expected, read)| expected != read) {
            self.timer = None;
        }
        self.read_bytes += bytes.len();
    }

    fn poll_silence(&mut self, context: &mut Context<'_>) -> Poll<io::Error> {
        let Some(timer) = &mut self.timer else { return Poll::Pending };
        loop {
            ready!(timer.as_mut().poll(context));
            if self.read_bytes <= self.read_before {
                return Poll::Ready(io::ErrorKind::TimedOut.into());
            }
            self.read_before = self.read_bytes;
            timer.as_mut().reset(Instant::now() + 2 * PING_INTERVAL);
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let filled = buffer.filled().len();
        if let Poll::Ready(stream) = self.socket.poll_open(context)?
            && let Poll::Ready(read) = stream.poll_read(context, buffer)
        {
            self.note_read(&buffer.filled()[filled..]);
            return Poll::Ready(read);
        }
        let silence = ready!(self.poll_silence(context));
        // Or else the shutdown that follows would wait for the handshake.
        self.socket = Socket::Failed;
        Poll::Ready(Err(silence))
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.socket.poll_open(context))?.poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ready!(self.socket.poll_open(context))?.poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.socket.poll_open(context))?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.socket.poll_open(context))?.poll_shutdown(context)
    }
}

impl Connected for Connection {
    type ConnectInfo = TcpConnectInfo;

    fn connect_info(&self) -> TcpConnectInfo {
        self.peer.clone()
    }
}
