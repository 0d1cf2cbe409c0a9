//! Webhooks, against a receiver on loopback.

use rest_runtime::outbox::Webhook;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};

use super::*;

const SECRET: &str = "whsec_MDEyMzQ1Njc4OWFiY2RlZmdoaWprbG1ub3BxcnN0dXY=";

/// A receiver of webhooks that answers every request alike.
#[derive(Clone, Default)]
struct Receiver {
    connections: Log,
    /// The head of each request, in lower case.
    requests: Log,
}

impl Receiver {
    /// `answer` is a status, and any headers on further lines. Without one, the receiver hangs up.
    async fn start(answer: Option<&'static str>) -> (Self, Webhook) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let webhook = Webhook::new(&format!("http://{}/", listener.local_addr().unwrap()), SECRET).unwrap();
        let receiver = Self::default();
        let shared = receiver.clone();
        tokio::spawn(async move {
            while let Ok((stream, peer)) = listener.accept().await {
                shared.connections.push(peer);
                tokio::spawn(shared.clone().converse(stream, answer));
            }
        });
        (receiver, webhook)
    }

    async fn converse(self, stream: TcpStream, answer: Option<&str>) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let mut stream = BufReader::new(stream);
        loop {
            self.requests.push(read_request(&mut stream).await?);
            stream.write_all(format!("HTTP/1.1 {}\r\ncontent-length: 2\r\n\r\n", answer?).as_bytes()).await.ok()?;
            // As with many servers, the body comes in a packet of its own.
            sleep(Duration::from_millis(5)).await;
            stream.write_all(b"{}").await.ok()?;
        }
    }
}

/// Reads a whole request, and gives its head.
async fn read_request(stream: &mut BufReader<TcpStream>) -> Option<String> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        stream.read_line(&mut head).await.ok().filter(|length| *length > 0)?;
    }
    let head = head.to_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "))?.parse().ok()?;
    stream.read_exact(&mut vec![0; length]).await.ok()?;
    Some(head)
}

/// After this answer, neither the event nor a later one is sent, and both are kept.
async fn assert_silences_the_webhook(db: &TestDatabase, answer: &'static str) {
    let (receiver, webhook) = Receiver::start(Some(answer)).await;
    let api = TestApi::start_on(db, shop(eager().sink("billing", webhook))).await;
    place_order(&api, "first").await;
    soon("the receiver is asked", async || receiver.requests.len() > 0).await;
    sleep(A_WHILE).await;
    place_order(&api, "second").await;
    sleep(A_WHILE).await;
    assert_eq!((receiver.requests.len(), backlog(&api).await), (1, 2));
}

on_both!(
    async fn a_webhook_sends_nothing_until_retry_after_has_passed(db: TestDatabase) {
        assert_silences_the_webhook(&db, "429 Too Many Requests\r\nretry-after: 600").await;
    }

    async fn a_webhook_stops_at_410_and_keeps_its_events(db: TestDatabase) {
        assert_silences_the_webhook(&db, "410 Gone").await;
    }

    async fn a_dead_receiver_is_probed_and_not_sent_the_whole_backlog(db: TestDatabase) {
        let (receiver, webhook) = Receiver::start(None).await;
        let api = TestApi::start_on(&db, shop(Outbox::default().concurrency(4).sink("billing", webhook))).await;
        let job = async |tx: &mut Tx| {
            for number in 0..200 {
                tx.repository().create(Order { id: number.to_string(), note: None }).await?;
            }
            Ok(())
        };
        api.transaction(job).await.unwrap();
        soon("the receiver is asked", async || receiver.requests.len() > 0).await;
        sleep(2 * A_WHILE).await;
        assert!(receiver.requests.len() < 100, "{} requests", receiver.requests.len());
        assert_eq!(backlog(&api).await, 200);
    }

    async fn retry_after_can_be_a_date(db: TestDatabase) {
        assert_silences_the_webhook(&db, "503 Service Unavailable\r\nretry-after: Fri, 31 Dec 2100 23:59:59 GMT").await;
    }

    async fn a_pause_holds_on_every_node_until_an_operator_ends_it(db: TestDatabase) {
        let (busy, webhook) =
            Receiver::start(Some("429 Too Many Requests\r\nretry-after: 99999999999999999999999")).await;
        let first = TestApi::start_on(&db, shop(eager().max_attempts(1).sink("billing", webhook))).await;
        place_order(&first, "a").await;
        let control = first.outbox_control().unwrap();
        soon("it is paused", async || control.sinks().await.unwrap()[0].outage().is_some()).await;
        first.shutdown().await;
        let events = Log::default();
        let second = TestApi::start_on(&db, shop(eager().sink("billing", willing(&events)))).await;
        sleep(A_WHILE).await;
        assert_eq!((busy.requests.len(), events.len()), (1, 0));
        control.resume("billing").await.unwrap();
        assert_eq!(arrivals(&second, &events).await, ["a created"]);
    }

    async fn a_sink_that_is_gone_is_reported_and_tried_again_by_the_next_deploy(db: TestDatabase) {
        let ((_, webhook), failures) = (Receiver::start(Some("410 Gone")).await, Log::default());
        let told = failures.clone();
        let rest = shop(eager().max_attempts(1).sink("billing", webhook)).on_failure(move |failure| told.push(failure));
        let first = TestApi::start_on(&db, rest).await;
        place_order(&first, "a").await;
        soon("it is reported", async || failures.len() == 1).await;
        assert_says(&failures.take()[0], &["`billing`", "the sink is stopped", "410"]);
        first.shutdown().await;
        let events = Log::default();
        let second = TestApi::start_on(&db, shop(eager().sink("billing", willing(&events)))).await;
        assert_eq!(arrivals(&second, &events).await, ["a created"]);
    }

    async fn a_receiver_that_fails_every_event_is_paused_and_one_that_refuses_them_is_not(db: TestDatabase) {
        let (broken, failing) = Receiver::start(Some("500 Internal Server Error")).await;
        let (_, refusing) = Receiver::start(Some("400 Bad Request")).await;
        let outbox = Outbox::default().concurrency(4).max_attempts(2).backoff(A_WHILE / 10, AN_HOUR);
        let api = TestApi::start_on(&db, shop(outbox.sink("failing", failing).sink("refusing", refusing))).await;
        place_orders(&api, 60).await;
        park(&api, 60).await;
        let sinks = api.outbox_control().unwrap().sinks().await.unwrap();
        let states: Vec<_> = sinks.iter().map(|sink| (sink.name(), sink.parked(), sink.outage().is_some())).collect();
        assert_eq!(states, [("failing", 0, true), ("refusing", 60, false)]);
        assert!(broken.requests.len() < 120, "{} requests", broken.requests.len());
    }
);

#[tokio::test]
async fn a_webhook_reuses_its_connection() {
    let (receiver, webhook) = Receiver::start(Some("200 OK")).await;
    let api = TestApi::start(shop(eager().sink("billing", webhook))).await;
    place_order(&api, "a").await;
    for step in 1..20 {
        api.patch("/orders/a", json!({ "note": step.to_string() })).await.expect_status(200);
    }
    soon("all are delivered", async || backlog(&api).await == 0).await;
    assert!(receiver.connections.len() <= 5, "{} connections for 20 events", receiver.connections.len());
}

#[tokio::test]
async fn a_webhook_sends_a_user_agent() {
    let (receiver, webhook) = Receiver::start(Some("200 OK")).await;
    let api = TestApi::start(shop(eager().sink("billing", webhook))).await;
    place_order(&api, "a").await;
    soon("the receiver is asked", async || receiver.requests.len() > 0).await;
    assert_says(&receiver.requests.take()[0], &["\r\nuser-agent: "]);
}

#[tokio::test]
async fn a_webhook_sends_its_users_headers_and_keeps_its_own() {
    let (receiver, webhook) = Receiver::start(Some("200 OK")).await;
    let webhook = webhook.header("Authorization", "Bearer x").unwrap().header("User-Agent", "shop").unwrap();
    let api = TestApi::start(shop(eager().sink("billing", webhook))).await;
    place_order(&api, "a").await;
    drained(&api).await;
    let head = receiver.requests.take().remove(0);
    assert_says(&head, &["\r\nauthorization: bearer x\r\n", "\r\nuser-agent: shop\r\n"]);
    assert_eq!(head.matches("user-agent").count(), 1);
    for (name, value) in [("Webhook-Id", "1"), ("a b", "1"), ("X-Token", "hush\r\nx: y")] {
        let refusal = Webhook::new("http://localhost/", SECRET).unwrap().header(name, value).err().unwrap().to_string();
        assert!(refusal.contains(name) && !refusal.contains("hush"), "{refusal}");
    }
}
