//! Ids as other programs have them, tables without one, and tables in other schemas.

use rest_runtime::diesel::QueryDsl;

use super::*;

#[derive(RestResource)]
struct Pet {
    #[rest(id, sequence = "pet_seq")]
    id: i64,
    #[rest(contained, default)]
    visits: Vec<PetVisit>,
}

#[derive(RestPart)]
struct PetVisit {
    #[rest(id, sequence = "pet_seq")]
    id: i64,
    reason: String,
}

#[derive(RestResource)]
struct Blob {
    #[rest(id)]
    hash: Vec<u8>,
}

#[derive(RestResource)]
struct Rate {
    #[rest(id, decimal(6, 2))]
    percent: Decimal,
    blob: Link<Blob>,
    #[rest(inverse = rate)]
    sales: Links<Sale>,
}

#[derive(RestResource)]
struct Sale {
    #[rest(id)]
    id: i32,
    rate: Link<Rate>,
}

#[derive(RestResource)]
#[rest(no_id)]
struct Hit {
    #[rest(filter)]
    number: i32,
    details: Option<Value>,
}

#[derive(RestResource)]
#[rest(no_id)]
struct Echo {
    number: i32,
    details: Option<Value>,
}

#[derive(RestResource)]
struct Host {
    #[rest(id)]
    address: String,
    #[rest(inverse = host)]
    ports: Links<Port>,
}

#[derive(RestResource)]
struct Port {
    #[rest(id)]
    id: i32,
    #[rest(on_delete = cascade)]
    host: Link<Host>,
}

#[derive(RestResource)]
#[rest(schema = "ids_billing", table = "parties", diesel_table = payers)]
struct Payer {
    #[rest(id)]
    id: i32,
    #[rest(unique)]
    iban: String,
    #[rest(many_to_many)]
    parties: Links<Party>,
}

#[derive(RestResource)]
struct Party {
    #[rest(id)]
    id: i32,
    #[rest(unique)]
    name: String,
}

on_both!(
    async fn ids_come_from_a_named_sequence(db: TestDatabase) {
        db.execute(
            "CREATE TABLE pets (id bigint NOT NULL PRIMARY KEY);
            CREATE TABLE pet_visits (id bigint NOT NULL PRIMARY KEY, pet_id bigint NOT NULL REFERENCES pets,
                list_position integer NOT NULL, reason text NOT NULL);
            INSERT INTO pets VALUES (50)",
        )
        .await;
        if is_postgres(&db) {
            let error = start_error(&db, Rest::default().resource::<Pet>()).await;
            db.execute(error.lines().find(|line| line.starts_with("    ")).unwrap()).await;
        }
        let api = TestApi::start_on(&db, Rest::default().resource::<Pet>()).await;
        let pet = api
            .post("/pets", json!({ "visits": [{ "reason": "a" }, { "reason": "b" }] }))
            .await
            .expect_status(201)
            .json();
        let first = if is_postgres(&db) { 52 } else { 1 };
        assert_eq!(pet["id"], 51);
        assert_eq!(pet["visits"], json!([{ "id": first, "reason": "a" }, { "id": first + 1, "reason": "b" }]));
    }

    async fn create_tables_makes_a_named_sequence(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Pet>()).await;
        assert_says(&create(&api, "/pets", json!({})).await, &["/pets/1"]);
    }

    async fn decimals_and_bytes_can_be_ids(db: TestDatabase) {
        let api =
            TestApi::start_on(&db, Rest::default().resource::<Blob>().resource::<Rate>().resource::<Sale>()).await;
        let blob = create(&api, "/blobs", json!({ "hash": "+/8=" })).await;
        let rate = create(&api, "/rates", json!({ "percent": 7.5, "blob": blob })).await;
        assert_says(&format!("{blob} {rate} "), &["/blobs/-_8 ", "/rates/7.5 "]);
        create(&api, "/sales", json!({ "rate": "/rates/7.50" })).await;
        assert_eq!(column(&api, &format!("{rate}/sales"), "id").await, json!([1]));
        assert_eq!(api.get(&format!("{rate}/blob")).await.json()["hash"], "+/8=");
        api.delete(&rate).await.expect_status(409);
    }

    async fn rows_without_a_key_are_listed_with_their_twins(db: TestDatabase) {
        let json = if is_postgres(&db) { "json" } else { "text" };
        db.execute(&format!(
            "CREATE TABLE hits (number integer NOT NULL, details {json});
            CREATE VIEW echoes AS SELECT * FROM hits;
            INSERT INTO hits (number) VALUES (2), (1), (1), (1), (3)"
        ))
        .await;
        let rest = Rest::default().resource::<Hit>().resource::<Echo>().exports(Exports::default().page_rows(2));
        let api = TestApi::start_on(&db, rest).await;
        for path in ["/hits", "/echoes"] {
            assert_eq!(exported_ids(&api, &format!("{path}?sort=number")).await, [1, 1, 1, 2, 3]);
            assert_eq!(follow_cursors(&api, &format!("{path}?size=2&count=false")).await.unwrap().len(), 5);
            api.post(path, json!({ "number": 4 })).await.expect_status(405);
            api.get(&format!("{path}/1")).await.expect_status(404);
        }
        assert_eq!(items(&api.get("/hits?number=3").await), [json!({ "number": 3, "details": null, "_links": {} })]);

        let listing = api.get("/openapi.json").await.json()["paths"]["/hits"]["get"].to_string();
        assert!(listing.contains(r#""size""#), "{listing}");
        assert!(!listing.contains(r#""after""#) && !listing.contains("uri-list"), "{listing}");
    }
);

#[tokio::test]
async fn an_id_can_be_in_its_text_form() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute("CREATE TABLE hosts (address inet PRIMARY KEY); CREATE TABLE ports (id serial PRIMARY KEY, host_id inet NOT NULL REFERENCES hosts)").await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Host>().resource::<Port>()).await;
    let host = create(&api, "/hosts", json!({ "address": "192.0.2.1" })).await;
    create(&api, "/ports", json!({ "host": host })).await;
    api.delete(&host).await.expect_status(200);
    assert_eq!(count(&api, "/ports").await, 0);
}

#[tokio::test]
async fn two_schemas_can_have_tables_of_one_name() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute("DROP SCHEMA IF EXISTS ids_billing CASCADE").await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Payer>().resource::<Party>()).await;
    let party = create(&api, "/parties", json!({ "name": "Ada" })).await;
    create(&api, "/payers", json!({ "iban": "DE1", "parties": [party] })).await;
    assert_eq!(properties(&api.post("/payers", json!({ "iban": "DE1" })).await), json!(["iban"]));
    assert_eq!(properties(&api.post("/parties", json!({ "name": "Ada" })).await), json!(["name"]));
    let query = "SELECT iban FROM ids_billing.parties JOIN ids_billing.payer_parties ON payer_id = id";
    assert_eq!(stored(&api, query).await, ["DE1"]);
    let by_diesel = api.transaction(async |tx| {
        let own: Vec<String> = Payer::table().select(Payer::IBAN.column()).load(&mut tx.postgres().await?).await?;
        Ok([own, payers::table.select(payers::iban).load(&mut tx.postgres().await?).await?])
    });
    assert_eq!(by_diesel.await.unwrap(), [["DE1"], ["DE1"]]);
    db.execute("DROP SCHEMA ids_billing CASCADE").await;
}
