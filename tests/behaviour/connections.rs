//! What `serve` does with its connections.

use std::{net::SocketAddr, time::Duration};

use rest_runtime::{poem_openapi::payload::PlainText, prelude::*};
use rest_tests::{http::Reply, process::free_port};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::*;

const IDLE_TIMEOUT: Duration = Duration::from_millis(500);

/// More than the sockets' buffers hold.
const LARGE: usize = 64 << 20;

/// The preface, and empty settings.
const HTTP_2: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

struct Slow;

#[OpenApi]
impl Slow {
    #[oai(path = "/slow", method = "get")]
    async fn wait(&self) -> NoContent {
        tokio::time::sleep(2 * IDLE_TIMEOUT).await;
        NoContent
    }

    #[oai(path = "/large", method = "get")]
    async fn large(&self) -> PlainText<String> {
        PlainText("x".repeat(LARGE))
    }
}

async fn serve() -> SocketAddr {
    let address = SocketAddr::from(([127, 0, 0, 1], free_port()));
    let rest = Rest::new(Database::connect("sqlite::memory:").await.unwrap());
    let refuse = async |request: poem::Request| match request.uri().path() {
        "/private" => Err(RestError::unauthorized("who?").into()),
        _ => Ok(request),
    };
    let limits = Limits::default().idle_timeout(IDLE_TIMEOUT).write_timeout(IDLE_TIMEOUT);
    let rest = rest.routes(Slow).limits(limits).wrap(move |api| api.before(refuse));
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
    const GET_ROOT: [u8; 15] = [0, 0, 6, 1, 5, 0, 0, 0, 1, 0x82, 0x86, 0x84, 1, 1, b'a'];
    let sent = [HTTP_2, &GET_ROOT].concat();
    let (mut stream, mut received) = (open(serve().await, &sent).await, Vec::new());
    let closed = tokio::time::timeout(Duration::from_secs(60), stream.read_to_end(&mut received)).await;
    closed.expect("the connection stays open").unwrap();
    assert!(String::from_utf8_lossy(&received).contains("_links"));
}

#[tokio::test]
async fn a_client_that_stops_reading_is_dropped() {
    let mut stream = open(serve().await, b"GET /large HTTP/1.1\r\n\r\n").await;
    stream.read_u8().await.unwrap();
    tokio::time::sleep(4 * IDLE_TIMEOUT).await;
    let received = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.unwrap_or_default();
    assert!(received < LARGE as u64);
}

#[tokio::test]
async fn one_that_reads_slowly_is_not() {
    let mut stream = open(serve().await, b"GET /large HTTP/1.1\r\nconnection: close\r\n\r\n").await;
    let (mut piece, mut received) = (vec![0; 100_000], 0);
    for _ in 0..40 {
        received += stream.read_exact(&mut piece).await.unwrap() as u64;
        tokio::time::sleep(IDLE_TIMEOUT / 10).await;
    }
    received += tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.unwrap();
    assert!(received > LARGE as u64);
}

#[tokio::test]
async fn a_client_that_answers_pings_in_http_2_and_never_opens_its_window_is_dropped() {
    const PING: u8 = 6;
    let get = [&[0, 0, 13, 1, 5, 0, 0, 0, 1, 0x82, 0x86, 4, 6][..], b"/large", &[1, 1, b'a']].concat();
    let mut stream = open(serve().await, &[HTTP_2, &get].concat()).await;
    let converse = async {
        let mut head = [0; 9];
        while stream.read_exact(&mut head).await.is_ok() {
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            stream.read_exact(&mut payload).await.unwrap();
            if head[3] == PING {
                stream.write_all(&[&[0, 0, 8, PING, 1, 0, 0, 0, 0], &payload[..]].concat()).await.ok();
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(30), converse).await.expect("the connection stays open");
}

#[tokio::test]
async fn an_early_refusal_reaches_a_client_that_is_still_sending() {
    let (address, piece, pieces) = (serve().await, vec![b' '; 100_000], 40);
    for (path, status) in [("/nothing", 404), ("/", 405), ("/private", 401)] {
        let head =
            format!("POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {}\r\n\r\n", piece.len() * pieces);
        let mut stream = open(address, head.as_bytes()).await;
        for _ in 0..pieces {
            stream.write_all(&piece).await.expect("the server hung up");
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        assert_eq!(Reply::read(&mut stream).await.unwrap().status, status);
    }
}
