//! Every type round-trips and sorts alike on both databases.

use rest_runtime::{prelude::*, serde_json::Value, testing::TestApi};
use rest_tests::on_both;

use crate::support::*;

#[derive(Debug, PartialEq, RestValue)]
enum Phase {
    InProgress,
    Inactive,
    #[rest(rename = "done!")]
    Done,
}

#[derive(RestValue)]
struct Metres(f64);

#[derive(RestValue)]
#[rest(via = String)]
struct Code([u8; 2]);

impl TryFrom<String> for Code {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.to_ascii_uppercase().as_bytes().try_into().map(Self).map_err(|_| "must be two letters")
    }
}

impl From<&Code> for String {
    fn from(code: &Code) -> Self {
        String::from_utf8_lossy(&code.0).into_owned()
    }
}

macro_rules! with_every_type {
    ($(#[$meta:meta])* $name:ident { $($own:tt)* }) => {
        $(#[$meta])*
        struct $name {
            $($own)*
            flag: Option<bool>,
            small: Option<i16>,
            medium: Option<i32>,
            large: Option<i64>,
            single: Option<f32>,
            double: Option<f64>,
            text: Option<String>,
            exact: Option<Decimal>,
            #[rest(decimal(28, 4))]
            money: Option<Decimal>,
            uuid: Option<Uuid>,
            date: Option<NaiveDate>,
            time: Option<NaiveTime>,
            moment: Option<DateTime<Utc>>,
            local: Option<NaiveDateTime>,
            json: Option<Value>,
            bytes: Option<Vec<u8>>,
            phase: Option<Phase>,
            length: Option<Metres>,
            code: Option<Code>,
            words: Option<Vec<String>>,
        }
    };
}

with_every_type!(#[derive(RestResource)] Sample { #[rest(id)] id: i64, #[rest(contained, default)] parts: Vec<Part>, });
with_every_type!(
    #[derive(RestPart)]
    Part {}
);

/// Each field's values in ascending order, as JSON text in the form in which they are written.
const VALUES: &[(&str, &[&str])] = &[
    ("flag", &["false", "true"]),
    ("small", &["-32768", "-1", "9", "10", "32767"]),
    ("medium", &["-2147483648", "9", "10", "2147483647"]),
    ("large", &["-9223372036854775808", "9", "9007199254740993", "9223372036854775807"]),
    ("single", &["-3.4028235e+38", "1e-45", "0.1", "16777216.0"]),
    ("double", &["-1.7976931348623157e+308", "5e-324", "0.1", "0.30000000000000004", "1e+22"]),
    (
        "exact",
        &[
            "-79228162514264337593543950335",
            "-10",
            "-9.5",
            "-0.01",
            "0",
            "0.0000000000000000000000000001",
            "9",
            "10.25",
        ],
    ),
    (
        "money",
        &["-0.5000", "0.0000", "9.1000", "10.0000", "999999999999999999999999.9998", "999999999999999999999999.9999"],
    ),
    (
        "uuid",
        &[
            r#""00000000-0000-0000-0000-000000000009""#,
            r#""0a000000-0000-0000-0000-000000000000""#,
            r#""ffffffff-ffff-ffff-ffff-ffffffffffff""#,
        ],
    ),
    ("date", &[r#""0001-01-01""#, r#""1969-12-31""#, r#""2024-02-29""#, r#""9999-12-31""#]),
    (
        "time",
        &[
            r#""00:00:00""#,
            r#""09:00:00""#,
            r#""09:00:00.000001""#,
            r#""09:00:00.500""#,
            r#""09:00:00.500100""#,
            r#""23:59:59.999999""#,
        ],
    ),
    (
        "moment",
        &[
            r#""0001-01-01T00:00:00Z""#,
            r#""2026-01-01T10:00:00Z""#,
            r#""2026-01-01T10:00:00.500Z""#,
            r#""2026-01-01T10:00:00.500100Z""#,
            r#""9999-12-31T23:59:59.999999Z""#,
        ],
    ),
    ("local", &[r#""1899-01-01T10:00:00""#, r#""2026-01-01T10:00:00""#, r#""2026-01-01T10:00:00.250""#]),
    ("bytes", &[r#""""#, r#""AA==""#, r#""AAE=""#, r#""/w==""#]),
    ("phase", &[r#""INACTIVE""#, r#""IN_PROGRESS""#, r#""done!""#]),
    ("length", &["-2.5", "1.5"]),
    ("code", &[r#""AT""#, r#""NL""#]),
];

const UNORDERED: &[(&str, &[&str])] = &[
    ("text", &[r#""""#, r#""NULL""#, r#"" {a,\"b\"}\\ \n é😀 $1 ?1 ""#, r#""007""#]),
    ("json", &[r#"{"a":[1,2.5,null,{"b":"é"}],"z":true}"#, r#""text""#, "7", "[]"]),
    ("words", &["[]", r#"["a,b","","NULL","\"q\"\\"]"#]),
];

on_both!(
    async fn every_value_comes_back_as_it_was_sent(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        for (field, value) in VALUES
            .iter()
            .chain(UNORDERED)
            .flat_map(|(field, values)| values.iter().chain(&["null"]).map(move |value| (field, value)))
        {
            let member = format!("\"{field}\":{value}");
            let created =
                api.post("/samples", format!("{{{member},\"parts\":[{{{member}}}]}}")).await.expect_status(201);
            for answer in [created.text(), api.get(created.location()).await.text()] {
                let whole =
                    [",", "}"].iter().map(|end| answer.matches(&format!("{member}{end}")).count()).sum::<usize>();
                assert_eq!(whole, 2, "{member} in {answer}");
            }
        }
    }

    async fn every_type_sorts_by_value_with_nulls_last_and_pages_by_cursor(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        let mut random = fastrand::Rng::with_seed(7);
        for (field, values) in VALUES {
            api.transaction(async |tx| tx.repository::<Sample>().delete_all().await).await.unwrap();
            let mut rows: Vec<(usize, &&str)> = values.iter().chain(&["null"]).enumerate().collect();
            random.shuffle(&mut rows);
            let mut ids = vec![Value::Null; rows.len()];
            for (place, value) in rows {
                ids[place] =
                    api.post("/samples", format!("{{\"{field}\":{value}}}")).await.expect_status(201).json()["id"]
                        .clone();
            }
            for direction in ["asc", "desc"] {
                let target = format!("/samples?sort={field},{direction}");
                assert_eq!(column(&api, &target, "id").await, json!(ids), "{target}");
                assert_eq!(crate::paging::walk(&api, &format!("{target}&size=1&count=false")).await, ids, "{target}");
                ids.reverse();
            }
        }
        assert_refused(api.get("/samples?sort=json").await, 400, "cannot sort by `json`");
    }

    async fn input_is_brought_to_one_form(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        let sent = r#"{"moment":"2026-01-01T12:00:00.123456789+02:00","exact":"1.500","money":1e2,"medium":1.0e1,"code":"nl","time":"09:30","double":-0.0}"#;
        let answer = api.get(api.post("/samples", sent).await.expect_status(201).location()).await.text();
        for member in [
            r#""moment":"2026-01-01T10:00:00.123456Z""#,
            r#""exact":1.5,"#,
            r#""money":100.0000"#,
            r#""medium":10,"#,
            r#""code":"NL""#,
            r#""time":"09:30:00""#,
            r#""double":0.0"#,
        ] {
            assert!(answer.contains(member), "{member} in {answer}");
        }
    }

    async fn a_value_that_does_not_fit_is_refused_by_name(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        let misfits = [
            ("flag", "1"),
            ("flag", r#""true""#),
            ("small", "32768"),
            ("large", "9223372036854775808"),
            ("large", r#""5.5""#),
            ("single", "1e39"),
            ("double", "1e999"),
            ("text", "5"),
            ("exact", "1e-29"),
            ("exact", r#""NaN""#),
            ("money", "0.00001"),
            ("money", "1e24"),
            ("uuid", r#""nope""#),
            ("date", r#""26-1-2""#),
            ("date", r#""0000-01-01""#),
            ("time", r#""23:59:60""#),
            ("moment", r#""2026-01-01T10:00:00""#),
            ("moment", r#""9999-12-31T23:59:59-05:00""#),
            ("local", r#""2026-01-01T10:00:00Z""#),
            ("json", r#"{"a":"\u0000"}"#),
            ("json", "1e999"),
            ("bytes", r#""***""#),
            ("phase", r#""Done""#),
            ("code", r#""NLD""#),
            ("words", "[1]"),
            ("words", "[null]"),
            ("words", r#"["\u0000"]"#),
            ("parts", "{}"),
        ];
        for (field, value) in misfits {
            let refusal = api.post("/samples", format!("{{\"{field}\":{value}}}")).await;
            assert_eq!(refusal.status(), 400, "{field}: {value}");
            assert!(refusal.text().contains(&format!("\"property\":\"{field}\"")), "{field}: {refusal:?}");
        }
        assert_eq!(count(&api, "/samples").await, 0);
    }

    async fn values_from_code_are_stored_alike_or_refused(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        create(&api, "/samples", json!({})).await;
        let change = async |edit: fn(&mut Sample)| {
            api.transaction(async |tx| tx.repository::<Sample>().update(1, edit).await).await
        };
        assert_eq!(change(|sample| sample.double = Some(f64::NAN)).await.err().unwrap().status(), 400);
        assert_eq!(change(|sample| sample.text = Some("\0".into())).await.err().unwrap().status(), 400);
        assert_eq!(change(|sample| sample.phase = Some(Phase::Done)).await.unwrap().phase, Some(Phase::Done));
    }

    async fn a_merge_patch_reaches_into_json(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        let url = create(&api, "/samples", json!({ "json": { "a": { "b": 1, "c": 2 }, "d": 3 } })).await;
        let patched = api.patch(&url, json!({ "json": { "a": { "b": null, "e": 4 } } })).await;
        assert_eq!(patched.json()["json"], json!({ "a": { "c": 2, "e": 4 }, "d": 3 }));
    }

    async fn a_json_patch_keeps_every_digit(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Sample>()).await;
        let created = api.post("/samples", r#"{"money":123456789012345678901234.5678}"#).await;
        let patch = r#"[{"op":"test","path":"/money","value":123456789012345678901234.56780},{"op":"copy","from":"/money","path":"/exact"}]"#;
        let patched = api
            .request("PATCH", created.location())
            .body("application/json-patch+json", patch)
            .await
            .expect_status(200);
        assert!(patched.text().contains(r#""exact":123456789012345678901234.5678,"#));
    }
);
