//! Codes, by which a client puts an error in its own words.

use super::*;

#[derive(RestResource)]
struct Member {
    #[rest(id)]
    id: i64,
    #[rest(
        unique,
        validate(length(max = 3), message = "has more than {max} letters", code = "long_name"),
        validate(not_blank)
    )]
    name: String,
    age: Option<i32>,
}

struct Doorman;

#[repository_event_handler]
impl Doorman {
    #[validate(create)]
    fn adults(member: &Member, violations: &mut Violations) {
        if member.age == Some(1) {
            violations.field_with_code(Member::AGE, "minor", "is too low");
        }
    }

    #[before_create]
    fn refuse(member: &Member) -> RestResult<()> {
        match member.name.as_str() {
            "Eve" => Err(RestError::conflict("banned").with_code("banned").with_argument("until", 2030)),
            "Bob" => Err(RestError::conflict("banned").with_member("code", 7)),
            _ => Ok(()),
        }
    }
}

fn coded(problem: &Value) -> Value {
    json!([problem["code"], problem["arguments"]])
}

fn first_error(answer: &TestResponse) -> Value {
    coded(&answer.json()["errors"][0])
}

on_both!(
    async fn each_kind_of_broken_rule_has_a_code_of_its_own(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let code = async |title: String| {
            let refusal = api.post("/books", json!({ "title": title })).await.expect_status(400).json();
            refusal["errors"][0].get("code").unwrap_or_else(|| panic!("no code in {refusal}")).clone()
        };
        assert_eq!(code("a".repeat(81)).await, code("b".repeat(99)).await);
        assert_ne!(code("a".repeat(81)).await, code(" ".to_owned()).await);
    }

    async fn a_problem_and_each_of_its_errors_has_a_code_with_its_arguments(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Member>().handler(Doorman)).await;
        create(&api, "/members", json!({ "name": "Ada" })).await;
        let errors = [
            (json!({}), json!(["required", null])),
            (json!({ "name": "Ada" }), json!(["taken", null])),
            (json!({ "name": " " }), json!(["not_blank", null])),
            (json!({ "name": "Emma" }), json!(["long_name", { "max": 3 }])),
            (json!({ "name": "Kim", "age": "old" }), json!(["type", { "expected": "int32" }])),
            (json!({ "name": "Kim", "age": 1 }), json!(["minor", null])),
            (json!({ "name": "Kim", "size": 1 }), json!(["unknown_field", null])),
        ];
        for (body, expected) in errors {
            assert_eq!(first_error(&api.post("/members", body).await), expected);
        }
        assert_refused(api.post("/members", json!({ "name": "Emma" })).await, 400, "has more than 3 letters");

        assert_eq!(
            coded(&api.get("/members/9").await.json()),
            json!(["no_such_row", { "entity": "Member", "id": "9" }])
        );
        assert_eq!(coded(&api.get("/members?x=1").await.json()), json!(["unknown_parameter", { "name": "x" }]));
        assert_eq!(
            coded(&api.post("/members", json!({ "name": "Eve" })).await.json()),
            json!(["banned", { "until": 2030 }])
        );
        let own = api.post("/members", json!({ "name": "Bob" })).await;
        assert_eq!((own.text().matches("code").count(), &own.json()["code"]), (1, &json!(7)));
    }
);
