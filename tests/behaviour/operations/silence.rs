//! A database that falls silent while its kernel still answers.

use std::sync::atomic::AtomicUsize;

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use super::*;

/// It can be told to swallow all that goes over the connections which it has by then.
#[derive(Clone, Default)]
struct Proxy {
    silences: Arc<AtomicUsize>,
}

impl Proxy {
    async fn before(db: &TestDatabase) -> (Self, Database) {
        let server = db.url().split(['@', '/']).nth(3).unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = db.url().replace(&server, &listener.local_addr().unwrap().to_string());
        let proxy = Self::default();
        let shared = proxy.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (from_client, to_client) = client.into_split();
                let (from_server, to_server) = TcpStream::connect(&server).await.unwrap().into_split();
                tokio::spawn(shared.clone().forward(from_client, to_server));
                tokio::spawn(shared.clone().forward(from_server, to_client));
            }
        });
        (proxy, Database::builder(&url).answer_timeout(2 * A_WHILE).connect().await.unwrap())
    }

    async fn forward(self, mut from: impl AsyncRead + Unpin, mut to: impl AsyncWrite + Unpin) -> std::io::Result<()> {
        let (silences, mut bytes) = (self.silences.load(Ordering::SeqCst), vec![0; 65_536]);
        while let length @ 1.. = from.read(&mut bytes).await? {
            if self.silences.load(Ordering::SeqCst) == silences {
                to.write_all(&bytes[..length]).await?;
            }
        }
        Ok(())
    }

    fn fall_silent(&self) {
        self.silences.fetch_add(1, Ordering::SeqCst);
    }
}

#[repository_event_handler(Article)]
impl Proxy {
    #[after_create]
    fn before_commit(&self) {
        self.fall_silent();
    }
}

#[tokio::test]
async fn one_read_finds_the_silence_and_the_next_gets_a_new_connection() {
    let Some(db) = rest_tests::postgres().await else { return };
    let (proxy, database) = Proxy::before(&db).await;
    let api = TestApi::start_on(&db, shop(eager().status_interval(AN_HOUR)).database(database)).await;
    futures_util::future::join_all((0..8).map(|number| place_order(&api, number))).await;
    proxy.fall_silent();
    api.get("/orders").await.expect_status(503);
    assert_eq!(count(&api, "/orders").await, 8);
}

#[tokio::test]
async fn a_commit_that_is_never_answered_has_an_unknown_outcome_and_the_relay_goes_on() {
    let Some(db) = rest_tests::postgres().await else { return };
    let ((proxy, database), events) = (Proxy::before(&db).await, Log::default());
    let outbox = eager().delivery_timeout(A_WHILE).sink("log", willing(&events));
    let api = TestApi::start_on(&db, shop(outbox).handler(proxy).database(database)).await;
    assert_refused(api.post("/articles", json!({ "slug": "lost" })).await, 502, "may or may not");
    place_order(&api, "later").await;
    assert_eq!(arrivals(&api, &events).await, ["later created"]);
}
