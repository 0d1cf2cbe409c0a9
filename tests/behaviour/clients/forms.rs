//! HAL-FORMS, and the profile that tools make forms of.

use super::*;

async fn templates(api: &TestApi, target: &str) -> Value {
    api.get(target).caller(reader()).header("accept", HAL_FORMS).await.expect_status(200).json()["_templates"].clone()
}

fn property<'t>(template: &'t Value, name: &str) -> Option<&'t Value> {
    template["properties"].as_array().unwrap().iter().find(|property| property["name"] == name)
}

fn methods(templates: &Value) -> Vec<&Value> {
    templates.as_object().into_iter().flatten().map(|(_, template)| &template["method"]).collect()
}

on_both!(
    /// HAL Explorer builds its form from this schema, and cannot read a list of types.
    async fn an_optional_field_has_one_type_in_its_profile(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let profile = api.get("/profile/books").header("accept", "application/schema+json").await.json();
        assert_eq!(profile["properties"]["rating"]["type"], "integer");
    }

    async fn a_hal_forms_template_has_the_rules_and_options_of_a_create(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let property = async |path: &str, name: &str| {
            let answer = api.get(path).header("accept", HAL_FORMS).await.expect_status(200);
            assert_says(answer.header("content-type").unwrap(), &[HAL_FORMS]);
            let page = answer.json();
            let create = page["_templates"].as_object().unwrap().values().find(|form| form["method"] == "POST");
            let properties = create.expect("a template that creates")["properties"].as_array().unwrap();
            properties.iter().find(|property| property["name"] == name).expect(name).clone()
        };
        let title = property("/books", "title").await;
        assert_eq!((&title["required"], &title["maxLength"]), (&json!(true), &json!(80)));
        assert_says(&property("/books", "author").await["options"].to_string(), &["/authors"]);
        assert_says(&property("/orders", "delivery").await["options"]["inline"].to_string(), &["COURIER", "PICKUP"]);
    }

    async fn what_is_typed_into_a_form_is_taken(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "rating": 4 })]).await;
        let all = templates(&api, "/books/1").await;
        assert_eq!(methods(&all), ["PATCH", "PUT", "DELETE"]);
        assert_eq!(property(&all["default"], "rating").unwrap()["value"], "4");
        let authors = property(&all["default"], "author").unwrap()["options"]["link"]["href"].as_str().unwrap();
        let options = api.get(authors).await.expect_status(200).json();
        assert_eq!(options[1]["prompt"], "Eve");

        let typed = json!({ "rating": "5", "author": options[1]["value"] });
        api.patch("/books/1", &typed).await.expect_status(400);
        let saved = api.patch("/books/1", &typed).header("accept", HAL_FORMS).await.expect_status(200);
        assert_eq!(saved.json()["rating"], 5);
        api.put("/books/1", saved.text()).await.expect_status(200);
        let order = json!({ "currency": "EUR", "delivery": "PICKUP", "lines": r#"[{"quantity": 2}]"# });
        assert_eq!(api.post("/orders", order).header("accept", HAL_FORMS).await.json()["lines"][0]["quantity"], 2);
    }

    async fn a_form_has_only_what_its_caller_may_do(db: TestDatabase) {
        shop_with_books(&db, &[json!({ "title": "Emma", "rating": 4 }), json!({ "title": "Nana" })]).await;
        let guarded = shop()
            .policy(|access: &Access<'_, Book>| access.is_read() || access.operation() == Operation::Patch)
            .policy(|_: &Access<'_, Author>| false)
            .write_scope(|_: &Caller<Reader>| Book::TITLE.eq("Emma"))
            .visible_if(Book::RATING, |_: &Caller<Reader>| false);
        let api = TestApi::start_on(&db, guarded).await;
        assert_eq!(templates(&api, "/books").await, Value::Null);
        assert_eq!(templates(&api, "/books/2").await, Value::Null);
        let all = templates(&api, "/books/1").await;
        assert_eq!(methods(&all), ["PATCH"]);
        assert_eq!(property(&all["default"], "rating"), None);
        assert_eq!(property(&all["default"], "author").unwrap().get("options"), None);
    }

    async fn forms_are_sent_only_to_a_client_that_prefers_them(db: TestDatabase) {
        let api = shop_with_books(&db, &[]).await;
        let accepts = [
            (format!("{HAL_FORMS}, application/hal+json, */*"), HAL_FORMS),
            (format!("application/hal+json, {HAL_FORMS}"), "application/hal+json"),
            ("application/*+json".to_owned(), "application/hal+json"),
        ];
        for (accept, expected) in accepts {
            assert_eq!(api.get("/books").header("accept", &accept).await.header("content-type"), Some(expected));
        }
    }
);
