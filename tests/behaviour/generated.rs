//! Seeded property tests and fuzzing. `TEST_SEED` and `TEST_ROUNDS` make another or a longer run.

use std::collections::BTreeMap;

use fastrand::Rng;
use rest_runtime::{
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestRequest},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
struct Knot {
    #[rest(id)]
    id: String,
    #[rest(unique, filter, validate(range(max = 5)))]
    rank: Option<i32>,
    #[rest(filter)]
    parent: Option<Link<Knot>>,
    #[rest(version)]
    version: i64,
}

#[derive(Clone, Default, PartialEq)]
struct Row {
    rank: Option<i64>,
    parent: Option<&'static str>,
}

/// What the API is meant to do, with no database.
#[derive(Default)]
struct Model(BTreeMap<&'static str, (Row, i64)>);

impl Model {
    fn write(&mut self, id: &'static str, row: Row) -> u16 {
        let old = self.0.get(id).cloned();
        match () {
            () if row.rank > Some(5) || row.parent.is_some_and(|parent| !self.0.contains_key(parent)) => return 400,
            () if self
                .0
                .iter()
                .any(|(other, (held, _))| *other != id && held.rank.is_some() && held.rank == row.rank) =>
            {
                return 409;
            }
            () => {}
        }
        let version = old.as_ref().map_or(0, |(before, version)| version + i64::from(*before != row));
        self.0.insert(id, (row, version));
        if old.is_some() { 200 } else { 201 }
    }

    fn delete(&mut self, id: &'static str) -> u16 {
        if self.0.iter().any(|(other, (row, _))| *other != id && row.parent == Some(id)) {
            return 409;
        }
        self.0.remove(id).map_or(404, |_| 200)
    }
}

/// They sort alike under every collation, and each needs some encoding in a URL.
const IDS: [(&str, &str); 5] =
    [("a/1", "a%2F1"), ("b 2", "b%202"), ("c?é", "c%3F%C3%A9"), ("d%41", "d%2541"), ("e+,#", "e%2B,%23")];

fn mutate(random: &mut Rng, seed: &str) -> String {
    const PIECES: &[&str] = &[
        ",",
        "&",
        "=",
        "%",
        "%00",
        "%ff",
        "%2C",
        "+",
        ".",
        "..",
        "/",
        "\"",
        "*",
        "W/",
        "-",
        "9999999999999999999999",
        "1e400",
        "desc",
        "ignorecase",
        "~",
        "$",
        "{",
        "}",
        "?",
        ";",
        "q=",
        "'",
        "\\",
        " ",
        "null",
        "_",
        ":",
        "//",
        "%C3%A9",
        "A",
    ];
    let mut text = seed.to_owned();
    for _ in 0..random.usize(..4) {
        let (at, length) = (random.usize(..=text.len()), random.usize(..6));
        let piece = if random.bool() { random.choice(PIECES).unwrap() } else { "" };
        text.replace_range(at..(at + length * usize::from(random.bool())).min(text.len()), piece);
    }
    text
}

on_both!(
    async fn random_requests_get_the_answers_of_a_plain_model(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Knot>()).await;
        let (mut random, mut model) = (Rng::with_seed(setting("TEST_SEED", 1)), Model::default());
        for round in 0..setting("TEST_ROUNDS", 400) {
            let ((id, segment), other) = (random.choice(IDS).unwrap(), random.choice(IDS).filter(|_| random.bool()));
            let (url, rank) = (format!("/knots/{segment}"), Some(random.i64(0..7)).filter(|_| random.u8(..4) > 0));
            let (parent, link) = (other.map(|(id, _)| id), other.map(|(_, segment)| format!("/knots/{segment}")));
            let old = model.0.get(id).cloned();
            let (request, expected): (TestRequest, u16) = match (random.u8(..6), old) {
                (0, _) => {
                    (api.put(&url, json!({ "rank": rank, "parent": link })), model.write(id, Row { rank, parent }))
                }
                (1, Some(_)) => (api.post("/knots", json!({ "id": id })), 409),
                (1, None) => {
                    (api.post("/knots", json!({ "id": id, "rank": rank })), model.write(id, Row { rank, parent: None }))
                }
                (2, Some((row, version))) => {
                    let claimed = version - random.i64(0..2);
                    let status = if claimed == version { model.write(id, Row { rank, ..row }) } else { 412 };
                    (api.patch(&url, json!({ "rank": rank })).header("if-match", &format!("\"{claimed}\"")), status)
                }
                (3, Some((row, _))) => {
                    let request = link.map_or(api.delete(&format!("{url}/parent")), |link| {
                        api.request("PUT", &format!("{url}/parent")).body("text/uri-list", link)
                    });
                    (
                        request,
                        Some(model.write(id, Row { parent, ..row })).filter(|status| *status != 200).unwrap_or(204),
                    )
                }
                (4, Some(_)) => (api.delete(&url), model.delete(id)),
                (_, old) => (api.get(&url), if old.is_some() { 200 } else { 404 }),
            };
            let answer = request.await;
            assert_eq!(answer.status(), expected, "round {round}: {answer:?}");
            if let (Some(etag), Some((_, version))) = (answer.header("etag"), model.0.get(id)) {
                assert_eq!(etag, format!("\"{version}\""), "round {round}");
            }

            let least = random.i64(0..4);
            let mut rows: Vec<_> = model
                .0
                .iter()
                .filter(|(_, (row, _))| row.rank != Some(least) && (parent.is_none() || row.parent == parent))
                .collect();
            rows.sort_by_key(|(_, (row, _))| std::cmp::Reverse(row.rank.unwrap_or(i64::MAX)));
            let filter = other.map(|(_, segment)| format!("&parent={segment}")).unwrap_or_default();
            let listed = crate::paging::walk(
                &api,
                &format!("/knots?rank.ne={least}{filter}&sort=rank,desc&size=2&count={}", random.bool()),
            )
            .await;
            assert_eq!(listed, rows.iter().map(|(id, _)| json!(id)).collect::<Vec<Value>>(), "round {round}");
        }
    }

    async fn any_text_id_leads_back_to_its_row(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Knot>()).await;
        let mut random = Rng::with_seed(setting("TEST_SEED", 1));
        for round in 0..setting("TEST_ROUNDS", 100) {
            let mut letter = || if random.bool() { random.char('\u{1}'..='\u{7f}') } else { random.char('\u{80}'..) };
            let id: String = (0..6).map(|_| letter()).chain(round.to_string().chars()).collect();
            let url = create(&api, "/knots", json!({ "id": id })).await;
            uri_list(&api, "PUT", &format!("{url}/parent"), &[&url]).await.expect_status(204);
            let item = api.get(&format!("{url}/parent")).await.json();
            assert_eq!((&item["id"], &item["_links"]["self"]["href"]), (&json!(id), &json!(url)));
        }
    }

    async fn no_mangled_query_cursor_list_or_header_fails_the_server(db: TestDatabase) {
        let api = TestApi::start_on(&db, bookshop::api()).await;
        api.transaction(bookshop::add_sample_rows).await.unwrap();
        let first = api.get("/books?sort=author.name,price,desc&size=1&count=false").await.json();
        let queries = [
            first["_links"]["next"]["href"].as_str().unwrap().trim_start_matches("http://localhost/books?"),
            "page=1&size=2&sort=title,desc,ignorecase&sort=updatedAt&projection=summary",
            "price.gte=1.5&pageCount.null=true&title.contains=a&updatedAt.lt=2030-01-01T00:00:00Z&author=/authors/1&tags.ne=gothic&id=1&id=2",
        ];
        let headers = [
            ("if-match", "\"0\", W/\"1\""),
            ("if-none-match", "\"a,b\", *"),
            ("if-modified-since", "Sat, 01 Jan 2000 00:00:00 GMT"),
            ("if-unmodified-since", "Sunday, 06-Nov-94 08:49:37 GMT"),
            ("accept", "application/*;q=0.5, text/uri-list;q=0"),
            ("content-type", "application/json; charset=\"utf-8\""),
        ];
        let (mut random, mut statuses) = (Rng::with_seed(setting("TEST_SEED", 1)), BTreeMap::<u16, usize>::new());
        for _ in 0..setting("TEST_ROUNDS", 1500) {
            let (query, (name, value)) = (random.choice(queries).unwrap(), random.choice(headers).unwrap());
            let (input, request): (_, &dyn Fn(&str) -> TestRequest) = match random.u8(..5) {
                0 | 1 => (query, &|text| api.get(&format!("/books?{}", text.replace(' ', "+").replace('"', "%22")))),
                2 => ("# tags\r\nhttp://localhost/tags/gothic{?projection}\n/tags/romance", &|text| {
                    api.request("PUT", "/books/1/tags").body("text/uri-list", text)
                }),
                3 => (value, &|text| api.get("/books/2").header(name, text)),
                _ => (value, &|text| api.patch("/books/2", "{}").header(name, text)),
            };
            let input = mutate(&mut random, input);
            let answer = request(&input).await;
            assert!(answer.status() < 500, "{name} {input:?}: {answer:?}");
            *statuses.entry(answer.status()).or_default() += 1;
        }
        assert!([200, 204, 304, 400, 412].iter().all(|status| statuses.contains_key(status)), "{statuses:?}");
    }
);
