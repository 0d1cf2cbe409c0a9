//! `examples/multi-tenant`.

use rest_runtime::Jwt;

use super::{
    tokens::{SECRET, signed},
    *,
};

on_both!(
    async fn two_tenants_and_their_members_each_get_their_own(db: TestDatabase) {
        let api = TestApi::start_on(&db, multi_tenant::api(Jwt::secret(SECRET)).strict()).await;
        let by = |sub: &str, tenant: &str, request: TestRequest| {
            let token = signed(json!({ "sub": sub, "tenant": tenant, "admin": sub == "boss" }));
            request.header("authorization", &format!("Bearer {token}"))
        };
        for tenant in ["north", "south"] {
            by("boss", tenant, api.post("/projects", json!({ "name": "launch", "budget": 10 })))
                .await
                .expect_status(201);
            by("boss", tenant, api.put("/labels/urgent", json!({}))).await.expect_status(201);
        }
        let task = json!({ "name": "rest", "private": true, "project": "/projects/1", "labels": ["/labels/urgent"] });
        by("max", "north", api.post("/tasks", task)).await.expect_status(201);
        let tasks_for =
            async |sub| by(sub, "north", api.get("/projects/1?projection=board")).await.json()["tasks"].clone();
        assert_eq!([tasks_for("boss").await, tasks_for("max").await], [json!([]), json!(["rest"])]);
        assert!(!by("max", "north", api.get("/projects")).await.text().contains("budget"));
        by("boss", "south", api.get("/projects/1")).await.expect_status(404);
        api.get("/projects").await.expect_status(401);

        by("max", "north", api.delete("/projects/1")).await.expect_status(403);
        by("boss", "north", api.delete("/projects/1")).await.expect_status(200);
        by("max", "north", api.get("/tasks/1")).await.expect_status(404);
        by("boss", "north", api.request("POST", "/projects/trash/1/restore")).await.expect_status(200);
        assert_eq!(tasks_for("max").await, json!(["rest"]));
        assert_eq!(
            api.get("/openapi.json").await.json()["components"]["securitySchemes"]["caller"]["scheme"],
            "bearer"
        );
    }
);
