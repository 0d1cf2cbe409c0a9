//! What `serve` does with its connections.

use std::{net::SocketAddr, time::Duration};

use rest_runtime::prelude::*;
use rest_tests::{http::Reply, process::free_port};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::*;

const IDLE_TIMEOUT: Duration = Duration::from_millis(500);

struct Slow;

#[OpenApi]
impl Slow {
    #[oai(path = "/slow", method = "get")]
    async fn wait(&self) -> NoContent {
        tokio::time::sleep(2 * IDLE_TIMEOUT).await;
        NoContent
    }
}

async fn serve() -> SocketAddr {
    let address = SocketAddr::from(([127, 0, 0, 1], free_port()));
    let rest = Rest::new(Database::connect("sqlite::memory:").await.unwrap());
    let rest = rest.routes(Slow).limits(Limits::default().idle_timeout(IDLE_TIMEOUT));
    tokio::spawn(async move { rest.serve(&address.to_string()).await.unwrap() });
    eventually("it listens", async || TcpStream::connect(address).await.is_ok()).await;
    address
}

async fn open(address: SocketAddr, sent: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(sent).await.unwrap();
    stream
}

/// The status of the first answer, if there is one, once the server has closed the connection.
async fn status_until_closed(address: SocketAddr, sent: &str) -> Option<u16> {
    let mut stream = open(address, sent.as_bytes()).await;
    let closed = tokio::time::timeout(Duration::from_secs(60), Reply::read(&mut stream)).await;
    closed.expect("the connection stays open").ok().map(|reply| reply.status)
}

#[tokio::test]
async fn a_connection_is_closed_when_no_whole_request_comes_and_never_under_one() {
    let (address, half) = (serve().await, "GET / HTTP/1.1\r\nHost: loc");
    let whole_and_half = format!("GET / HTTP/1.1\r\n\r\n{half}");
    let sent = ["", half, "GET / HTTP/1.1\r\n\r\n", &whole_and_half, "GET /slow HTTP/1.1\r\n\r\n"];
    let statuses = futures_util::future::join_all(sent.map(|sent| status_until_closed(address, sent))).await;
    assert_eq!(statuses, [None, None, Some(200), Some(200), Some(204)]);
}

#[tokio::test]
async fn http_2_is_spoken_and_a_peer_that_falls_silent_is_dropped() {
    const SETTINGS: [u8; 9] = [0, 0, 0, 4, 0, 0, 0, 0, 0];
    const GET_ROOT: [u8; 15] = [0, 0, 6, 1, 5, 0, 0, 0, 1, 0x82, 0x86, 0x84, 1, 1, b'a'];
    let sent = [&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..], &SETTINGS, &GET_ROOT].concat();
    let (mut stream, mut received) = (open(serve().await, &sent).await, Vec::new());
    let closed = tokio::time::timeout(Duration::from_secs(60), stream.read_to_end(&mut received)).await;
    closed.expect("the connection stays open").unwrap();
    assert!(String::from_utf8_lossy(&received).contains("_links"));
}
