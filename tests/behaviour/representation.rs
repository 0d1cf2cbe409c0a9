//! Versions, preconditions and JSON Patch, beyond the contract's cases.

use rest_runtime::{
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestResponse},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
#[rest(require_if_match)]
struct Deed {
    #[rest(id)]
    id: String,
    text: String,
    #[rest(version, shown)]
    revision: i32,
}

#[derive(RestResource)]
#[rest(computed(size))]
struct Form {
    #[rest(id)]
    id: i64,
    data: Value,
    note: Option<String>,
    #[rest(write_only, validate(length(min = 3)))]
    key: String,
    #[rest(hidden, default = "hush")]
    inner: String,
}

impl Form {
    fn size(&self) -> usize {
        self.data.as_array().map_or(0, Vec::len)
    }
}

async fn patch(api: &TestApi, operations: Value) -> TestResponse {
    api.request("PATCH", "/forms/1").body("application/json-patch+json", operations.to_string()).await
}

on_both!(
    async fn a_resource_can_show_its_version_and_demand_if_match(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Deed>()).await;
        api.put("/deeds/a", json!({ "text": "1" })).header("if-match", "*").await.expect_status(412);
        assert_eq!(
            api.put("/deeds/a", json!({ "text": "1", "revision": 9 })).await.expect_status(201).json()["revision"],
            0
        );
        for request in
            [api.put("/deeds/a", json!({ "text": "2" })), api.patch("/deeds/a", json!({})), api.delete("/deeds/a")]
        {
            assert_refused(request.await, 428, "If-Match");
        }
        let change = |revision: i32| {
            api.patch("/deeds/a", json!({ "text": format!("from {revision}"), "revision": revision }))
                .header("if-match", "*")
        };
        assert_eq!(change(0).await.expect_status(200).json()["revision"], 1);
        assert_refused(change(0).await, 409, "now at version 1");
        api.delete("/deeds/missing").header("if-match", "\"1\"").await.expect_status(404);
    }

    async fn preconditions_hold_for_every_method(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Deed>()).await;
        let url = create(&api, "/deeds", json!({ "id": "a", "text": "" })).await;
        let cases = [
            ("GET", "if-match", "\"1\"", 412),
            ("GET", "if-match", "\"a,0\", \"0\"", 200),
            ("GET", "if-match", "\"1,\"0\"", 412),
            ("GET", "if-none-match", "W/\"0\"", 304),
            ("GET", "if-none-match", "*", 304),
            ("HEAD", "if-none-match", "\"0\"", 304),
            ("GET", "if-modified-since", "nonsense", 200),
            ("DELETE", "if-none-match", "\"0\"", 412),
        ];
        for (method, name, value, status) in cases {
            assert_eq!(
                api.request(method, &url).header(name, value).await.status(),
                status,
                "{method} {name}: {value}"
            );
        }
        api.get("/deeds").header("if-match", "\"0\"").await.expect_status(412);
        api.post("/deeds", json!({ "id": "b", "text": "" })).header("if-match", "\"0\"").await.expect_status(412);
    }

    async fn a_json_patch_works_on_what_is_visible(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Form>()).await;
        create(&api, "/forms", json!({ "data": [1, { "a/b": 2, "~": 3 }], "key": "abc" })).await;
        let operations = json!([
            { "op": "test", "path": "/size", "value": 2.0 },
            { "op": "move", "from": "/data/1/a~1b", "path": "/data/0" },
            { "op": "remove", "path": "/data/2/~0" },
            { "op": "add", "path": "/data/-", "value": null },
            { "op": "replace", "path": "/key", "value": "new" },
        ]);
        let patched = patch(&api, operations).await.expect_status(200).json();
        assert_eq!((&patched["data"], &patched["size"]), (&json!([2, 1, {}, null]), &json!(4)));
        assert_eq!(api.transaction(async |tx| tx.repository::<Form>().get(1).await).await.unwrap().key, "new");

        let refused = [
            json!({ "op": "test", "path": "/key", "value": "new" }),
            json!({ "op": "test", "path": "/key", "value": "wrong" }),
            json!({ "op": "move", "from": "/key", "path": "/note" }),
            json!({ "op": "copy", "from": "/inner", "path": "/note" }),
            json!({ "op": "add", "path": "/inner", "value": "x" }),
            json!({ "op": "replace", "path": "/size", "value": 1 }),
            json!({ "op": "replace", "path": "/id", "value": 2 }),
            json!({ "op": "replace", "path": "/key", "value": "x" }),
            json!({ "op": "remove", "path": "/key" }),
            json!({ "op": "remove", "path": "" }),
            json!({ "op": "add", "path": "/data/01", "value": 1 }),
            json!({ "op": "move", "from": "/data", "path": "/data/0" }),
            json!({ "op": "add", "path": "note", "value": 1 }),
            json!({ "op": "nothing" }),
            json!(7),
        ];
        for operation in refused {
            assert_eq!(patch(&api, json!([operation])).await.status(), 400, "{operation}");
        }
        let whole = patch(&api, json!([{ "op": "copy", "from": "", "path": "/data" }])).await.expect_status(200).text();
        assert!(!whole.contains("hush") && !whole.contains("new"));
    }
);
