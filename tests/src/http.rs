//! HTTP/1.1 over loopback, by hand, so that a test decides every header and when to hang up.

use std::{io, net::SocketAddr};

use rest_runtime::poem::{self, Endpoint, listener::TcpAcceptor};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinHandle,
};

/// An endpoint on a free port, until it is dropped.
pub struct Server {
    /// Where it listens.
    pub address: SocketAddr,
    task: JoinHandle<io::Result<()>>,
}

impl Server {
    /// Starts serving.
    pub async fn start(endpoint: impl Endpoint + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        Self {
            address,
            task: tokio::spawn(
                poem::Server::new_with_acceptor(TcpAcceptor::from_tokio(listener).unwrap()).run(endpoint),
            ),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// An answer.
#[derive(Debug)]
pub struct Reply {
    /// The status.
    pub status: u16,
    headers: Vec<(String, String)>,
    /// The body, as text.
    pub body: String,
}

impl Reply {
    /// A header's first value.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// Reads until the server closes the connection.
    pub async fn read(stream: &mut TcpStream) -> io::Result<Self> {
        let mut bytes = Vec::new();
        let ending = stream.read_to_end(&mut bytes).await;
        let cut_short = || ending.err().unwrap_or(io::ErrorKind::UnexpectedEof.into());
        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").ok_or_else(cut_short)?;
        let head = String::from_utf8_lossy(&bytes[..end]);
        let headers = head
            .lines()
            .skip(1)
            .filter_map(|line| line.split_once(": "))
            .map(|(name, value)| (name.to_owned(), value.to_owned()));
        let mut reply = Self { status: head[9..12].parse().unwrap(), headers: headers.collect(), body: String::new() };
        let body = &bytes[end + 4..];
        reply.body = String::from_utf8_lossy(&if reply.header("transfer-encoding").is_some() {
            unchunk(body)
        } else {
            body.to_vec()
        })
        .into_owned();
        Ok(reply)
    }
}

fn unchunk(mut rest: &[u8]) -> Vec<u8> {
    let mut body = Vec::new();
    while let Some(line) = rest.windows(2).position(|window| window == b"\r\n") {
        let length = usize::from_str_radix(&String::from_utf8_lossy(&rest[..line]), 16).unwrap();
        body.extend_from_slice(&rest[line + 2..][..length]);
        rest = &rest[line + length + 4..];
    }
    body
}

/// Sends a request and does not wait for the answer. `Host` and `Content-Length` are added unless they are given.
pub async fn begin(
    address: SocketAddr,
    method: &str,
    target: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> io::Result<TcpStream> {
    let (host, length) = (address.to_string(), body.len().to_string());
    let is_given = |name: &str| headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name));
    let usual = [("Host", &*host), ("Content-Length", &length), ("Connection", "close")];
    let usual = usual
        .into_iter()
        .filter(|(name, _)| !(is_given(name) || (*name == "Content-Length" && is_given("Transfer-Encoding"))));
    let lines: String =
        usual.chain(headers.iter().copied()).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let mut stream = TcpStream::connect(address).await?;
    stream.write_all(&[format!("{method} {target} HTTP/1.1\r\n{lines}\r\n").as_bytes(), body].concat()).await?;
    Ok(stream)
}

/// One request on a connection of its own.
pub async fn send(
    address: SocketAddr,
    method: &str,
    target: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> io::Result<Reply> {
    Reply::read(&mut begin(address, method, target, headers, body).await?).await
}
