//! A client's socket: it is given up if its client stops reading, and it is not reset under one that is still sending.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::{TcpListener, TcpStream},
    time::{Instant, Sleep, sleep},
};

use crate::{Limits, http::LINGER};

/// What a socket and its requests know of each other.
#[derive(Default)]
pub(super) struct Traffic {
    /// The last request had a body and was refused, perhaps by a middleware that dropped that unread.
    pub(super) may_be_sending: AtomicBool,
    /// Those that held more than HTTP/2's signs of life.
    pub(super) writes: AtomicUsize,
}

pub(super) struct Socket {
    stream: TcpStream,
    traffic: Arc<Traffic>,
    write_timeout: Duration,
    body_timeout: Duration,
    /// It runs while a write is blocked.
    stall: Option<Pin<Box<Sleep>>>,
    /// When the closing began, and the wait for more to throw away.
    lingering: Option<(Instant, Pin<Box<Sleep>>)>,
}

/// Linux lets a write go on only once much of its buffer has been read, which would make a slow client look like one
/// that has stopped. So it is told to buffer little. Each connection inherits that.
pub(super) fn notice_slow_readers(listener: &TcpListener) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(listener).set_tcp_notsent_lowat(128 * 1024);
    #[cfg(not(target_os = "linux"))]
    let _ = listener;
}

impl Socket {
    pub(super) fn new(stream: TcpStream, traffic: Arc<Traffic>, limits: &Limits) -> Self {
        // Nagle's algorithm can hold the end of an answer back.
        let _ = stream.set_nodelay(true);
        let Limits { write_timeout, body_timeout, .. } = *limits;
        Self { stream, traffic, write_timeout, body_timeout, stall: None, lingering: None }
    }

    fn watch(&mut self, written: Poll<io::Result<usize>>, context: &mut Context<'_>) -> Poll<io::Result<usize>> {
        const LONGEST_SIGN_OF_LIFE: usize = 64;
        if let Poll::Ready(result) = &written {
            self.stall = None;
            let is_answer = result.as_ref().is_ok_and(|bytes| *bytes > LONGEST_SIGN_OF_LIFE);
            self.traffic.writes.fetch_add(is_answer.into(), Ordering::Relaxed);
            return written;
        }
        ready!(self.stall.get_or_insert_with(|| Box::pin(sleep(self.write_timeout))).as_mut().poll(context));
        tracing::debug!("a client is dropped for not reading: the limit `write_timeout` is {:?}", self.write_timeout);
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    /// To close a socket that has unread bytes resets it, and its client then loses the answer.
    fn poll_linger(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let (since, silence) = self.lingering.get_or_insert_with(|| (Instant::now(), Box::pin(sleep(LINGER))));
        let mut bytes = [0; 8192];
        while since.elapsed() < self.body_timeout {
            let mut buffer = ReadBuf::new(&mut bytes);
            match Pin::new(&mut self.stream).poll_read(context, &mut buffer) {
                Poll::Ready(Ok(())) if !buffer.filled().is_empty() => silence.set(sleep(LINGER)),
                Poll::Ready(_) => break,
                Poll::Pending => return silence.as_mut().poll(context),
            }
        }
        Poll::Ready(())
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watch(written, context)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.watch(written, context)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.lingering.is_none() {
            ready!(Pin::new(&mut self.stream).poll_shutdown(context))?;
        }
        if self.traffic.may_be_sending.load(Ordering::Relaxed) {
            ready!(self.poll_linger(context));
        }
        Poll::Ready(Ok(()))
    }
}
