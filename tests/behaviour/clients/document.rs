//! The OpenAPI document, as generators need it.

use super::*;

/// Generated classes start every other array empty, and send it.
#[test]
fn an_array_that_is_kept_when_left_out_is_nullable() {
    let document = Document::of(shop());
    let arrays = [("patch", "/orders/{id}", "lines"), ("patch", "/books/{id}", "tags"), ("put", "/books/{id}", "tags")];
    for (method, path, name) in arrays {
        let array = &document.body(method, path)["properties"][name];
        assert_eq!(array["nullable"], true, "`{name}` in {method} {path}: {array}");
    }
}

#[test]
fn an_import_is_an_operation_apart_from_create() {
    let document = Document::of(Rest::default().resource::<Tag>().imports(Imports::default()));
    let without_imports = Document::of(Rest::default().resource::<Tag>());
    let (create, plain_create) = (document.operation("post", "/tags"), without_imports.operation("post", "/tags"));
    assert_eq!(keys(&create["requestBody"]["content"]), keys(&plain_create["requestBody"]["content"]));
    assert_eq!(keys(&create["responses"]), keys(&plain_create["responses"]));
    assert_eq!(create["parameters"], plain_create["parameters"]);

    let takes_files = |path: &&str| {
        let media_types = keys(&document.operation("post", path)["requestBody"]["content"]);
        media_types.contains(&"text/csv") || media_types.contains(&"multipart/form-data")
    };
    assert!(keys(&document.0["paths"]).iter().any(takes_files), "no operation describes the import");
}

#[test]
fn an_item_has_its_plain_type_and_each_projection_a_named_one() {
    let document = Document::of(shop());
    let item = &document.operation("get", "/books/{id}")["responses"]["200"]["content"]["application/json"]["schema"];
    assert!(reference(item).is_some(), "{item}");
    assert!(keys(&document.resolve(item)["properties"]).contains(&"rating"), "{item}");

    let mut named = document.0["components"]["schemas"].as_object().unwrap().values();
    assert!(named.any(|schema| keys(&schema["properties"]).contains(&"headline")));
}

/// Generators take the body's type from the first media type, and label it with a JSON one if there is any.
#[test]
fn a_link_operation_that_takes_json_lists_it_first() {
    let document = Document::of(shop());
    for (method, path) in [("put", "/books/{id}/author"), ("post", "/books/{id}/tags")] {
        let media_types = keys(&document.operation(method, path)["requestBody"]["content"]);
        let first_json = media_types.iter().position(|media_type| media_type.ends_with("json"));
        assert!(!media_types.is_empty() && matches!(first_json, None | Some(0)), "{method} {path}: {media_types:?}");
    }
}

/// openapi-python-client chooses among several bodies by their class, and an array has none.
#[test]
fn a_patch_offers_no_array_beside_its_object() {
    let document = Document::of(shop());
    for (media_type, body) in document.operation("patch", "/books/{id}")["requestBody"]["content"].as_object().unwrap()
    {
        assert_ne!(document.resolve(&body["schema"])["type"], "array", "{media_type}");
    }
}

#[test]
fn parts_and_enums_have_named_schemas() {
    let document = Document::of(shop());
    let read = &document.operation("get", "/orders/{id}")["responses"]["200"]["content"]["application/json"]["schema"];
    for order in [document.resolve(read), document.body("post", "/orders")] {
        let (lines, delivery) = (&order["properties"]["lines"], &order["properties"]["delivery"]);
        assert!(reference(&lines["items"]).is_some(), "{lines}");
        assert!(reference(delivery).is_some(), "{delivery}");
    }
}

#[test]
fn nullable_stands_only_beside_a_type() {
    let document = Document::of(shop());
    let is_untyped = |schema: &&Value| schema["nullable"] == true && schema.get("type").is_none();
    let untyped: Vec<&Value> = descendants(&document.0).into_iter().filter(is_untyped).collect();
    assert!(untyped.is_empty(), "{}", json!(untyped));
}

/// The tree states no depth. An overflow of the stack ends the whole process.
#[test]
fn a_projection_that_contains_itself_is_described_or_refused_by_name() {
    match Rest::default().resource::<Shelf>().openapi() {
        Ok(document) => assert_says(&document, &["children"]),
        Err(error) => assert_says(&error.to_string(), &["ShelfTree", "children"]),
    }
}

on_both!(
    async fn an_example_keeps_its_own_pattern_or_is_left_out(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let document = Document::of(shop());
        let body = document.body("post", "/orders");
        assert!(body["properties"]["currency"]["pattern"].is_string(), "{body}");
        if let Some(example) = body.get("example") {
            api.post("/orders", example).await.expect_status(201);
        }
    }

    async fn null_empties_a_list(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let order =
            create(&api, "/orders", json!({ "currency": "EUR", "delivery": "PICKUP", "lines": [{ "quantity": 1 }] }))
                .await;
        assert_eq!(api.patch(&order, json!({ "lines": null })).await.expect_status(200).json()["lines"], json!([]));
    }

    async fn a_client_that_sends_no_nulls_can_name_them(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "rating": 5, "copiesSold": 7 })]).await;
        assert_refused(api.patch("/books/1?unset=rating", json!({ "rating": 4 })).await, 400, "rating");
        assert_refused(api.patch("/books/1?unset=title", json!({})).await, 400, "must not be null");
        let book = api.patch("/books/1?unset=rating", json!({ "title": "Kim" })).await.expect_status(200).json();
        assert_eq!(json!([book["title"], book["rating"], book["copiesSold"]]), json!(["Kim", null, 7]));
    }

    async fn an_import_has_a_route_that_takes_no_id_away(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Word>().imports(Imports::default())).await;
        for (path, id) in [("/words/-/import", "-"), ("/words", "import")] {
            api.request("POST", path).body("text/csv", format!("id\n{id}\n")).await.expect_status(200);
            api.get(&format!("/words/{id}")).await.expect_status(200);
        }
        api.post("/words/-/import", json!({ "id": "a" })).await.expect_status(415);
    }
);

#[derive(RestResource)]
struct Word {
    #[rest(id)]
    id: String,
}

struct NoNewWords;

#[OpenApi]
impl NoNewWords {
    #[oai(path = "/words", method = "post")]
    async fn refuse(&self) -> RestResult<NoContent> {
        Err(RestError::forbidden("there are enough"))
    }
}

#[test]
fn no_import_goes_around_an_override() {
    let document = Document::of(Rest::default().resource::<Word>().routes(NoNewWords).imports(Imports::default()));
    assert!(document.operation("post", "/words/-/import").is_null());
}

#[test]
fn every_reference_leads_somewhere_and_no_mark_is_left() {
    let document = Document::of(shop().imports(Imports::default()).batch());
    for target in descendants(&document.0).into_iter().filter_map(|schema| schema["$ref"].as_str()) {
        assert!(document.0.pointer(&target[1..]).is_some(), "{target}");
    }
    assert!(!document.0.to_string().contains("x-rest-"));
    assert_eq!(document.operation("get", "/books")["x-group-parameters"], true);
}
