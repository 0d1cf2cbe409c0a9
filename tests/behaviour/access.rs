//! Policies, scopes and row-level security.

use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestRequest},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
#[rest(path = "documents", projection(placed = Placed))]
struct Doc {
    #[rest(id)]
    id: i64,
    owner: String,
    #[rest(default)]
    locked: bool,
    #[rest(filter)]
    folder: Option<Link<Folder>>,
}

#[derive(RestResource)]
struct Folder {
    #[rest(id)]
    id: i64,
    #[rest(filter, default)]
    name: String,
    #[rest(inverse = folder)]
    docs: Links<Doc>,
}

#[derive(RestProjection)]
struct Placed {
    #[rest(from = folder.name)]
    folder: Option<String>,
}

struct Careless;

#[OpenApi]
impl Careless {
    #[oai(path = "/documents/:id", method = "delete")]
    async fn delete(&self, id: Path<i64>, mut tx: Tx) -> RestResult<NoContent> {
        tx.repository::<Doc>().delete(*id).await.map(|_| NoContent)
    }
}

fn rest() -> Rest {
    Rest::default().resource::<Doc>().resource::<Folder>()
}

fn by(name: &str, request: TestRequest) -> TestRequest {
    request.caller(Caller::new(name, name.to_owned()))
}

on_both!(
    async fn a_policy_sees_the_row_and_guards_every_way_to_it(db: TestDatabase) {
        let unlocked = |access: &Access<'_, Doc>| {
            access.is_read()
                || (access.row().is_none_or(|doc| !doc.locked)
                    && access.proposed().is_none_or(|doc| doc.owner != "root"))
        };
        let api = TestApi::start_on(&db, rest().batch().routes(Careless).policy(unlocked)).await;
        db.execute("INSERT INTO folders (name) VALUES ('f'); INSERT INTO docs (owner, locked) VALUES ('a', TRUE), ('a', FALSE)").await;
        let refused = [
            api.patch("/documents/1", json!({ "locked": false })),
            api.patch("/documents/1", json!({ "nonsense": 1 })),
            api.put("/documents/1", json!({ "owner": "a" })),
            api.delete("/documents/1"),
            api.patch("/documents/2", json!({ "owner": "root" })),
            api.post("/documents", json!({ "owner": "root" })),
            api.request("PUT", "/documents/1/folder").body("text/uri-list", "/folders/1"),
            api.request("POST", "/folders/1/docs").body("text/uri-list", "/documents/1"),
            api.post("/folders", json!({ "docs": ["/documents/1"] })),
            api.post("/batch", json!({ "requests": [{ "method": "DELETE", "url": "/documents/1" }] })),
        ];
        for (place, request) in refused.into_iter().enumerate() {
            assert_eq!(by("a", request).await.status(), 403, "request {place}");
        }
        assert_eq!(
            api.delete("/documents/1").await.expect_status(401).header("content-type"),
            Some("application/problem+json")
        );
        api.delete("/documents/2").await.expect_status(204);
        api.transaction(async |tx| tx.repository::<Doc>().delete(1).await).await.unwrap();
    }

    async fn the_default_policy_closes_the_side_doors_to_a_resource(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().default_policy(|_| false).policy::<Doc>(|_| true)).await;
        db.execute("INSERT INTO folders (name) VALUES ('f'); INSERT INTO docs (owner, locked, folder_id) VALUES ('a', FALSE, 1)").await;
        for target in [
            "/folders",
            "/folders/1",
            "/folders/9",
            "/folders/1/docs",
            "/documents/1/folder",
            "/documents?folder.name=f",
            "/documents?sort=folder.name",
            "/documents/1?projection=placed",
        ] {
            assert_eq!(
                (api.get(target).await.status(), api.request("HEAD", target).await.status()),
                (401, 401),
                "{target}"
            );
        }
        assert_eq!(count(&api, "/documents").await, 1);
    }

    async fn a_scope_holds_in_code_too_and_fails_closed(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().scope(|caller: &Caller<String>| Doc::OWNER.eq(caller.id()))).await;
        for owner in ["a", "b"] {
            by(owner, api.post("/documents", json!({ "owner": owner }))).await.expect_status(201);
        }
        by("a", api.post("/documents", json!({ "owner": "b" }))).await.expect_status(403);
        assert_refused(by("a", api.patch("/documents/1", json!({ "owner": "b" }))).await, 403, "outside the rows");
        api.get("/documents").await.expect_status(401);
        api.get("/documents").caller(Caller::new("a", 7)).await.expect_status(403);

        let all = async |tx: &mut Tx| tx.repository::<Doc>().count(Condition::all()).await;
        assert!(api.transaction(all).await.unwrap_err().to_string().contains("unscoped"));
        let as_a = api.transactions().caller(Caller::new("a", "a".to_owned()));
        assert_eq!((as_a.run(all).await.unwrap(), api.transactions().unscoped().run(all).await.unwrap()), (1, 2));
        assert_eq!(as_a.run(async |tx| tx.repository::<Doc>().delete(2).await).await.err().unwrap().status(), 404);
        assert_eq!(as_a.run(async |tx| tx.repository::<Doc>().unscoped().delete_all().await).await.unwrap(), 2);
    }
);

#[tokio::test]
async fn row_level_security_gets_its_variable_and_the_next_request_does_not() {
    let Some(db) = rest_tests::postgres().await else { return };
    TestApi::start_on(&db, rest()).await;
    let role = format!("tenant_{}", Uuid::now_v7().simple());
    db.execute(&format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'test'; GRANT ALL ON docs, folders TO {role};
        DO $$ BEGIN EXECUTE format('GRANT USAGE ON SCHEMA %I TO {role}', current_schema()); END $$;
        ALTER TABLE docs ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON docs USING (owner = current_setting('app.owner', true))"
    )).await;
    let database =
        Database::builder(&format!("{}&user={role}&password=test", db.url())).pool_size(1).connect().await.unwrap();
    let api = TestApi::start_on(
        &db,
        rest().database(database).transaction_setup(|setup| {
            setup.caller::<String>().into_iter().for_each(|caller| setup.set("app.owner", caller.id()));
            Ok(())
        }),
    )
    .await;
    for owner in ["a", "b'; RESET ALL; --"] {
        let url =
            by(owner, api.post("/documents", json!({ "owner": owner }))).await.expect_status(201).location().to_owned();
        assert_eq!(items(&by(owner, api.get("/documents")).await).len(), 1);
        assert_eq!((count(&api, "/documents").await, api.get(&url).await.status()), (0, 404), "on the same connection");
        by("c", api.patch(&url, json!({}))).await.expect_status(404);
        by(owner, api.patch(&url, json!({ "owner": "c" }))).await.expect_status(403);
    }
    assert_eq!(cost(&api, by("a", api.get("/documents/1"))).await, (4, 2), "BEGIN, the variable and SELECT; COMMIT");
    drop(api);
    db.execute(&format!("DROP OWNED BY {role}; DROP ROLE {role}")).await;
    assert!(
        start_error(&rest_runtime::testing::TestDatabase::sqlite(), rest().transaction_setup(|_| Ok(())))
            .await
            .contains("row-level security")
    );
}
