//! Links, values and parts in the JSON bodies of the user's own operations.

use rest_runtime::{
    poem_openapi::{Object, payload::Json},
    prelude::*,
    serde_json::Value,
    testing::TestApi,
};

use crate::support::assert_says;

#[derive(RestResource)]
struct Depot {
    #[rest(id)]
    id: i64,
}

#[derive(RestValue)]
#[rest(openapi)]
enum Speed {
    Slow,
    NextDay,
}

#[derive(RestValue)]
#[rest(openapi)]
struct Price(Decimal);

#[derive(RestPart)]
#[rest(openapi)]
struct Address {
    #[rest(validate(length(min = 2)))]
    street_name: String,
    #[rest(default = "NL")]
    country: String,
    #[rest(write_only)]
    door_code: Option<String>,
    #[rest(hidden, default = "secret")]
    remark: String,
    nearest: Option<Link<Depot>>,
}

#[derive(Object)]
struct Shipment {
    from: Link<Depot>,
    #[oai(default)]
    via: Vec<Link<Depot>>,
    speed: Option<Speed>,
    price: Option<Price>,
    to: Option<Address>,
}

struct Shipping;

#[OpenApi]
impl Shipping {
    #[oai(path = "/quotes", method = "post")]
    async fn quote(&self, shipment: Json<Shipment>, mut tx: Tx) -> RestResult<Json<Shipment>> {
        tx.repository::<Depot>().get(shipment.from.id()).await?;
        Ok(shipment)
    }
}

fn rest() -> Rest {
    Rest::default().base_path("/api").resource::<Depot>().routes(Shipping).batch().strict()
}

async fn with_a_depot() -> TestApi {
    let api = TestApi::start(rest()).await;
    api.post("/api/depots", json!({})).await.expect_status(201);
    api
}

#[tokio::test]
async fn they_look_as_they_do_in_a_resource() {
    let url = "http://localhost/api/depots/1";
    let to = json!({"streetName": "Dam", "doorCode": "1234", "nearest": "/depots/1"});
    let sent = json!({"from": url, "via": ["/api/depots/1"], "speed": "NEXT_DAY", "price": 9.5, "to": to});
    let shown = json!({"streetName": "Dam", "country": "NL", "nearest": url});
    let answer = with_a_depot().await.post("/api/quotes", sent).await.expect_status(200).json();
    assert_eq!(answer, json!({"from": url, "via": [url], "speed": "NEXT_DAY", "price": 9.5, "to": shown}));
}

#[tokio::test]
async fn a_decimal_that_a_float_would_round_is_a_string() {
    let sent = json!({"from": "/depots/1", "price": "1234567890123456789.01"});
    assert_eq!(with_a_depot().await.post("/api/quotes", &sent).await.json()["price"], sent["price"]);
}

#[tokio::test]
async fn what_a_resource_would_refuse_is_refused() {
    let api = with_a_depot().await;
    for (sent, why) in [
        (json!({}), "must be a URI"),
        (json!({"from": 1}), "must be a URI"),
        (json!({"from": "/others/1"}), "is not a URI in /depots"),
        (json!({"from": "/depots/1", "speed": "FAST"}), "one of SLOW, NEXT_DAY"),
        (json!({"from": "/depots/1", "to": {"streetName": "x"}}), "streetName: length must be at least 2"),
        (json!({"from": "/depots/1", "to": {"streetName": "xx", "remark": "y"}}), "remark: is not a field"),
    ] {
        assert_says(&api.post("/api/quotes", sent).await.expect_status(400).text(), &[why]);
    }
}

#[tokio::test]
async fn a_link_can_name_an_earlier_request_of_its_batch() {
    let batch = json!({"requests": [
        {"id": "new", "method": "POST", "url": "/depots", "body": {}},
        {"method": "POST", "url": "/quotes", "body": {"from": "$new"}},
    ]});
    let answer = with_a_depot().await.post("/api/batch", batch).await.expect_status(200).json();
    assert_eq!(answer["responses"][1]["body"]["from"], "http://localhost/api/depots/2");
}

#[test]
fn they_have_their_schemas() {
    let document: Value = rest().openapi().unwrap().parse().unwrap();
    let properties = &document["components"]["schemas"]["Shipment"]["properties"];
    assert_eq!(properties["from"]["format"], "uri-reference");
    assert_eq!(properties["speed"]["enum"], json!(["SLOW", "NEXT_DAY"]));
    let to = &properties["to"];
    assert_eq!((&to["required"], &to["properties"]["streetName"]["minLength"]), (&json!(["streetName"]), &json!(2)));
    assert_eq!((&to["properties"]["doorCode"]["writeOnly"], to["properties"].get("remark")), (&json!(true), None));
}
