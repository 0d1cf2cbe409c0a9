//! Typed inputs for a create.

use rest_runtime::{
    Draft,
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::assert_says;

#[derive(Clone, Copy, Debug, PartialEq, RestValue)]
struct ParcelId(i64);

#[derive(Debug, RestResource)]
struct Parcel {
    #[rest(id)]
    id: ParcelId,
    #[rest(validate(not_blank))]
    label: String,
    weight: i16,
    note: Option<String>,
    #[rest(default = 3)]
    tries: i32,
    #[rest(read_only, validate(not_blank))]
    route: String,
    #[rest(db_default)]
    sent: DateTime<Utc>,
    #[rest(version)]
    version: i64,
    #[rest(created_at)]
    created: DateTime<Utc>,
}

#[derive(Debug, RestValue)]
struct Code(String);

#[derive(Debug, RestResource)]
struct Sack {
    #[rest(id)]
    code: Code,
    first: Link<Parcel>,
    #[rest(many_to_many)]
    others: Links<Parcel>,
    #[rest(contained, default)]
    seals: Vec<Seal>,
}

#[derive(Debug, RestPart)]
struct Seal {
    number: i32,
}

struct Routing;

#[repository_event_handler]
impl Routing {
    #[before_create]
    fn route(parcel: &mut Parcel) {
        parcel.route.push_str("north");
    }
}

async fn post_office(db: &TestDatabase) -> TestApi {
    let rest = || Rest::default().resource::<Parcel>().resource::<Sack>().handler(Routing);
    let schema = rest().schema_sql(db.connect().await.backend()).unwrap();
    let sent = schema.lines().find(|line| line.contains("\"sent\"")).unwrap();
    db.execute(&schema.replace(sent, &sent.replace("NOT NULL", "NOT NULL DEFAULT '2020-02-02 00:00:00+00:00'"))).await;
    TestApi::start_on(db, rest()).await
}

on_both!(
    async fn a_draft_is_filled_in_as_a_post_is(db: TestDatabase) {
        let api = post_office(&db).await;
        let draft = Draft::<Parcel>::new().weight(2).label("first").label("second");
        let parcel = api.transaction(async |tx| tx.repository().insert(draft).await).await.unwrap();
        assert_eq!((parcel.id, parcel.version), (ParcelId(1), 0));
        let mut posted = api.post("/parcels", json!({"label": "second", "weight": 2})).await.json();
        let mut inserted = api.get("/parcels/1").await.json();
        for own in ["id", "created", "_links"] {
            assert_ne!(posted[own].take(), inserted[own].take());
        }
        assert_eq!(posted, inserted);
        assert_eq!([&inserted["sent"], &inserted["route"]], ["2020-02-02T00:00:00Z", "north"]);
    }

    async fn what_is_given_wins_over_defaults_and_keeps_the_rules(db: TestDatabase) {
        let api = post_office(&db).await;
        let draft = || Draft::<Parcel>::new().weight(1).tries(0).sent(DateTime::UNIX_EPOCH).note("x");
        let parcel = api.transaction(async |tx| tx.repository().insert(draft().label("a")).await).await.unwrap();
        assert_eq!((parcel.tries, parcel.sent, parcel.note.as_deref()), (0, DateTime::UNIX_EPOCH, Some("x")));
        let blank = api.transaction(async |tx| tx.repository().insert(draft().label("")).await).await.unwrap_err();
        assert_says(blank.detail(), &["label: must not be blank"]);
    }

    async fn a_draft_takes_an_assigned_id_links_and_children(db: TestDatabase) {
        let api = post_office(&db).await;
        let work = api.transaction(async |tx| {
            let parcel = tx.repository().insert(Draft::<Parcel>::new().label("a").weight(1)).await?;
            let sack = Draft::<Sack>::new().code(Code("s1".into())).first(&parcel);
            let sack = sack.others([Link::from(&parcel)].into_iter().collect()).seals(vec![Seal { number: 7 }]);
            tx.repository().insert(sack).await
        });
        work.await.unwrap();
        assert_eq!(api.get("/sacks/s1").await.json()["seals"], json!([{"number": 7}]));
        api.get("/sacks/s1/others/1").await.expect_status(200);
    }
);
