//! PostgreSQL's row-level security, as a guard beside ours.

use super::*;

fn rest() -> Rest {
    Rest::default().resource::<Project>().create_tables().transaction_setup(|setup| {
        if let Some(caller) = setup.caller::<Member>() {
            setup.set("app.tenant", caller.tenant);
        }
        Ok(())
    })
}

#[tokio::test]
async fn under_row_level_security_an_exposed_activity_log_needs_a_guard_of_its_own() {
    let Some(db) = rest_tests::postgres().await else { return };
    let guarded = || rest().exposed_activity_log().policy::<ActivityEntry>(is_admin);
    TestApi::start_on(&db, guarded()).await;
    db.execute("ALTER TABLE projects ENABLE ROW LEVEL SECURITY").await;
    assert_says(&start_error(&db, rest().exposed_activity_log()).await, &["`Project`", "ActivityEntry"]);
    TestApi::start_on(&db, guarded()).await;
    TestApi::start_on(&db, rest().activity_log()).await;
}

#[tokio::test]
async fn a_role_that_bypasses_it_is_a_likely_mistake_unless_the_set_up_takes_another() {
    let Some(db) = rest_tests::postgres().await else { return };
    TestApi::start_on(&db, rest().strict()).await;
    db.execute("ALTER TABLE projects ENABLE ROW LEVEL SECURITY").await;
    assert_says(&start_error(&db, rest().strict()).await, &["bypasses the row-level security of `projects`"]);
    let as_visitor = rest().transaction_setup(|setup| {
        setup.set("role", "visitor");
        Ok(())
    });
    TestApi::start_on(&db, as_visitor.strict()).await;
}

#[tokio::test]
async fn it_guards_a_replay_and_a_cache() {
    let Some(db) = rest_tests::postgres().await else { return };
    TestApi::start_on(&db, rest().idempotency_keys(A_DAY)).await;
    let role = format!("tenant_{}", Uuid::now_v7().simple());
    db.execute(&format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'test'; GRANT ALL ON projects, rest_idempotency_keys, rest_formats TO {role};
        DO $$ BEGIN EXECUTE format('GRANT USAGE ON SCHEMA %I TO {role}', current_schema()); END $$;
        ALTER TABLE projects ENABLE ROW LEVEL SECURITY;
        CREATE POLICY own ON projects USING (tenant = current_setting('app.tenant', true))"
    ))
    .await;
    let database = Database::connect(&format!("{}&user={role}&password=test", db.url())).await.unwrap();
    let api = TestApi::start_on(&db, rest().idempotency_keys(A_DAY).database(database).strict()).await;
    let add =
        || api.post("/projects", json!({ "tenant": "south", "name": "a" })).header("idempotency-key", "secured add");
    let remove = || api.delete("/projects/1").header("idempotency-key", "secured remove");
    for write in [&add as &dyn Fn() -> TestRequest, &remove] {
        let first = write().caller(member("sue", "south")).await;
        assert_eq!(first.header("cache-control"), Some("no-cache, private"));
        assert_eq!(first.header("vary"), Some("authorization, cookie"));
        assert_eq!(write().caller(member("sue", "south")).await.expect_status(first.status()).text(), first.text());
        write().caller(member("sue", "north")).await.expect_status(403);
    }
    drop(api);
    db.execute(&format!("DROP OWNED BY {role}; DROP ROLE {role}")).await;
}
