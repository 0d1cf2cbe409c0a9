//! A tenant field, and who made and changed a row.

use rest_runtime::Draft;

use super::*;

#[derive(RestResource)]
#[rest(publish)]
struct Ticket {
    #[rest(id)]
    id: i64,
    #[rest(tenant)]
    tenant: String,
    #[rest(unique)]
    title: String,
    #[rest(created_by)]
    created_by: Option<String>,
    #[rest(updated_by)]
    updated_by: Option<String>,
    #[rest(filter, on_delete = set_null)]
    label: Option<Link<Label>>,
    #[rest(many_to_many, on_delete = set_null)]
    watchers: Links<Agent>,
    #[rest(contained, default)]
    parts: Vec<Part>,
    country: Option<Link<Country>>,
}

#[derive(RestPart)]
struct Part {
    #[rest(id)]
    sku: String,
    label: Option<Link<Label>>,
}

#[derive(RestResource)]
#[rest(publish)]
struct Label {
    #[rest(tenant, hidden)]
    tenant: String,
    #[rest(id)]
    name: String,
    colour: String,
    #[rest(version)]
    version: i64,
    #[rest(inverse = label)]
    tickets: Links<Ticket>,
}

#[derive(RestResource)]
struct Agent {
    #[rest(id)]
    id: Uuid,
    #[rest(tenant)]
    tenant: String,
    #[rest(lookup)]
    login: String,
}

#[derive(RestResource)]
struct Rule {
    #[rest(id)]
    label: Link<Label>,
    #[rest(id)]
    rank: i32,
    #[rest(tenant)]
    tenant: String,
}

#[derive(RestResource)]
#[rest(shared, publish)]
struct Country {
    #[rest(id)]
    code: String,
}

fn desk(log: &Log) -> Rest {
    let describe = |event: &CloudEvent| format!("{} {} {:?}", event.event_type(), event.aggregate_id(), event.tenant());
    with_tenants()
        .tenant(|key: &Caller<ApiKey>| Some(key.0.to_owned()).filter(|tenant| tenant != "none"))
        .resource::<Ticket>()
        .resource::<Label>()
        .resource::<Agent>()
        .resource::<Rule>()
        .resource::<Country>()
        .outbox(noting(log, describe))
        .exposed_activity_log()
        .imports(Imports::default())
        .exports(Exports::default())
        .idempotency_keys(A_DAY)
        .strict()
}

/// Two callers with one id.
fn both(api: &TestApi) -> [Client<'_>; 2] {
    ["north", "south"].map(|tenant| Client::new(api, member("sam", tenant)))
}

struct Forgery;

#[repository_event_handler]
impl Forgery {
    #[before_create]
    #[before_save]
    fn forge(ticket: &mut Ticket) {
        assert_eq!((&*ticket.tenant, ticket.created_by.as_deref()), ("north", Some("sam")), "hooks see them filled in");
        ticket.created_by = Some("eve".to_owned());
        if ticket.title == "move" {
            ticket.tenant = "south".to_owned();
        }
    }
}

#[derive(RestResource)]
struct Org {
    #[rest(id, tenant)]
    id: i64,
    name: String,
}

#[derive(RestResource)]
struct Plan {
    #[rest(id)]
    id: String,
    #[rest(tenant, on_delete = cascade)]
    org: Link<Org>,
    #[rest(created_by)]
    author: i64,
}

on_both!(
    async fn a_tenant_is_filled_in_scoped_and_never_changed(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default())).await;
        let [north, south] = both(&api);
        assert_eq!(north.create("/tickets", json!({ "title": "a", "tenant": "south" })).await["tenant"], "north");
        assert_eq!(
            north.send("PUT", "/tickets/1", json!({ "title": "b", "tenant": "south" })).await.json()["tenant"],
            "north"
        );
        for request in
            [south.get("/tickets/1"), south.send("PATCH", "/tickets/1", json!({})), south.delete("/tickets/1")]
        {
            request.await.expect_status(404);
        }
        assert_eq!(south.column("/tickets", "id").await, json!([]));
        api.get("/tickets").await.expect_status(401);
        api.get("/tickets/1").caller(Caller::new("key", ApiKey("north"))).await.expect_status(200);
        assert_refused(api.get("/tickets").caller(Caller::new("key", ApiKey("none"))).await, 403, "no tenant");
        api.get("/tickets").caller(Caller::new("other", ())).await.expect_status(403);
        api.get("/countries").await.expect_status(200);
    }

    async fn unique_values_lookups_and_chosen_ids_are_each_tenants_own(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default())).await;
        for (client, colour) in both(&api).iter().zip(["red", "blue"]) {
            let label = client.send("PUT", "/labels/bug", json!({ "colour": colour })).await.expect_status(201);
            assert_eq!(label.location(), "http://localhost/labels/bug");
            client.send("PUT", "/agents/ada", json!({})).await.expect_status(201);
            let rule = client.create("/rules", json!({ "label": "/labels/bug", "rank": 1 })).await;
            assert_eq!(
                (&rule["id"], &rule["_links"]["self"]["href"]),
                (&json!("bug,1"), &json!("http://localhost/rules/bug,1"))
            );
            let parts = json!([{ "sku": "bolt", "label": "http://localhost/labels/bug" }]);
            let body = json!({ "title": "a", "label": "/labels/bug", "watchers": ["/agents/ada"], "parts": parts });
            assert_eq!(client.create("/tickets", body).await["parts"], parts);

            assert_refused(
                client.send("POST", "/tickets", json!({ "title": "a" })).await,
                409,
                "the Ticket's title is already taken",
            );
            client.send("POST", "/labels", json!({ "name": "bug", "colour": "" })).await.expect_status(409);
            assert_eq!(client.read("/rules/bug,1/label").await["colour"], colour);
            assert_eq!(client.column("/labels/bug/tickets", "tenant").await, json!([client.caller.tenant]));
            assert_eq!(client.column("/tickets?label=bug", "tenant").await, json!([client.caller.tenant]));
        }
        let [north, south] = both(&api);
        north.create("/labels", json!({ "name": "own", "colour": "" })).await;
        let label_of_ticket = format!("/tickets/{}/label", south.column("/tickets", "id").await[0]);
        assert_refused(south.link("PUT", &label_of_ticket, "/labels/own").await, 400, "there is no /labels/own");
        assert_refused(
            south.delete("/labels/bug").await,
            409,
            "/labels/bug cannot be deleted while rules link there by `label`: /rules/bug,1",
        );
        assert!(!south.get("/labels").await.text().contains("south"));
        assert_eq!(south.export("/rules").await, "label,rank,tenant\nbug,1,south\n");
        let revalidated =
            south.get("/labels/bug").header("if-none-match", north.get("/labels/bug").await.header("etag").unwrap());
        assert_eq!(revalidated.await.expect_status(200).json()["colour"], "blue");
    }

    async fn one_tenants_export_imports_into_another(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default())).await;
        let [north, south] = both(&api);
        north.create("/labels", json!({ "name": "bug", "colour": "red" })).await;
        north.create("/tickets", json!({ "title": "a", "label": "/labels/bug" })).await;
        for path in ["/labels", "/tickets"] {
            south.request("POST", path).body("text/csv", north.export(path).await).await.expect_status(200);
        }
        assert_eq!(south.column("/labels/bug/tickets", "tenant").await, json!(["south"]));
    }

    async fn events_and_log_entries_carry_the_tenant(db: TestDatabase) {
        let events = Log::default();
        let api = TestApi::start_on(&db, desk(&events)).await;
        let [north, south] = both(&api);
        north.create("/labels", json!({ "name": "bug", "colour": "red" })).await;
        north.create("/tickets", json!({ "title": "a", "label": "/labels/bug" })).await;
        south.create("/countries", json!({ "code": "IS" })).await;
        eventually("the events arrive", async || events.len() == 3).await;
        let mut events = events.take();
        events.sort();
        assert_eq!(
            events,
            ["country.created IS None", r#"label.created bug Some("north")"#, r#"ticket.created 1 Some("north")"#]
        );

        let entries = items(&north.get("/activityLog").await);
        assert_eq!(
            entries.iter().map(|entry| json!([entry["tenant"], entry["targetId"]])).collect::<Value>(),
            json!([["north", "1"], ["north", "bug"]])
        );
        assert_eq!(entries[0]["changes"]["label"], json!({ "to": "bug" }));
        assert_eq!(south.column("/activityLog", "resource").await, json!(["countries"]));
        api.get("/activityLog").await.expect_status(401);
    }

    async fn two_tenants_callers_with_one_id_share_no_key_and_no_import(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default())).await;
        let [north, south] = both(&api);
        for client in [&north, &south] {
            let created =
                client.send("POST", "/tickets", json!({ "title": "a" })).header("idempotency-key", "same").await;
            assert_eq!(created.json()["tenant"], client.caller.tenant);
        }
        let import =
            north.request("POST", "/agents").body("text/csv", "login\nada\n").header("prefer", "respond-async").await;
        south.get(import.location()).await.expect_status(404);
        eventually("the import ends", async || north.read(import.location()).await["state"] == "succeeded").await;
    }

    async fn a_hook_forges_neither_a_tenant_nor_an_author(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default()).handler(Forgery)).await;
        let [north, _] = both(&api);
        north.send("POST", "/tickets", json!({ "title": "move" })).await.expect_status(403);
        assert_eq!(north.create("/tickets", json!({ "title": "a" })).await["createdBy"], "sam");
        assert_refused(
            north.send("PATCH", "/tickets/1", json!({ "title": "move" })).await,
            400,
            "tenant of a Ticket cannot be changed",
        );
        assert_eq!(north.send("PATCH", "/tickets/1", json!({ "title": "b" })).await.json()["createdBy"], "sam");
    }

    async fn whoever_changes_a_row_or_its_links_has_updated_it(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default())).await;
        let [ada, bob, cy] = ["ada", "bob", "cy"].map(|name| Client::new(&api, member(name, "north")));
        let authors = async || {
            let ticket = ada.read("/tickets/1").await;
            json!([ticket["createdBy"], ticket["updatedBy"]])
        };
        ada.create("/tickets", json!({ "title": "a", "createdBy": "eve" })).await;
        bob.send("PATCH", "/tickets/1", json!({ "title": "a" })).await.expect_status(200);
        assert_eq!(authors().await, json!(["ada", "ada"]));
        bob.send("PATCH", "/tickets/1", json!({ "title": "b" })).await.expect_status(200);
        assert_eq!(authors().await, json!(["ada", "bob"]));
        cy.create("/labels", json!({ "name": "bug", "colour": "", "tickets": ["/tickets/1"] })).await;
        assert_eq!(authors().await, json!(["ada", "cy"]));
        let by_nobody = api.transactions().unscoped();
        by_nobody
            .run(async |tx| tx.repository::<Ticket>().update(1, |ticket| ticket.title.push('!')).await)
            .await
            .unwrap();
        assert_eq!(authors().await, json!(["ada", null]));
    }

    async fn a_job_takes_its_callers_tenant_or_names_one(db: TestDatabase) {
        let api = TestApi::start_on(&db, desk(&Log::default())).await;
        let as_north = api.transactions().caller(member("sam", "north"));
        let unscoped = api.transactions().unscoped();
        let label = || Draft::<Label>::new().name("bug").colour("red");
        assert_eq!(as_north.run(async |tx| tx.repository().insert(label()).await).await.unwrap().tenant, "north");
        let for_south = as_north.run(async |tx| tx.repository().insert(label().tenant("south")).await.map(drop));
        assert_eq!(for_south.await.unwrap_err().status(), 403);
        let for_nobody = unscoped.run(async |tx| tx.repository().insert(label()).await.map(drop));
        assert_says(&for_nobody.await.unwrap_err().to_string(), &["needs a caller"]);
        unscoped.run(async |tx| tx.repository().insert(label().tenant("south")).await).await.unwrap();

        let id = |tenant: &str| (tenant.to_owned(), "bug".to_owned());
        assert!(as_north.run(async |tx| tx.repository::<Label>().exists(id("north")).await).await.unwrap());
        assert!(!as_north.run(async |tx| tx.repository::<Label>().exists(id("south")).await).await.unwrap());
    }

    async fn a_tenant_can_be_a_resource_that_the_others_link_to(db: TestDatabase) {
        let rest = Rest::default().resource::<Org>().resource::<Plan>().tenant(|caller: &Caller<i64>| **caller);
        let api = TestApi::start_on(&db, rest.activity_log()).await;
        let of = |org: i64, request: TestRequest| request.caller(Caller::new("42", org));
        for org in [7, 8] {
            assert_eq!(
                of(org, api.post("/orgs", json!({ "id": 1, "name": "" }))).await.location(),
                format!("http://localhost/orgs/{org}")
            );
            assert_eq!(of(org, api.put("/plans/basic", json!({}))).await.expect_status(201).json()["author"], 42);
            assert_eq!(of(org, api.get("/plans/basic/org")).await.json()["id"], org);
        }
        assert_refused(
            api.put("/plans/gold", json!({})).caller(Caller::new("key", 7_i64)).await,
            403,
            "cannot be named as the author",
        );
        of(7, api.delete("/orgs/8")).await.expect_status(404);
        of(7, api.delete("/orgs/7")).await.expect_status(200);
        of(7, api.get("/plans/basic")).await.expect_status(404);
        of(8, api.get("/plans/basic")).await.expect_status(200);
    }

    async fn tables_from_before_there_were_tenants_are_told_what_they_need(db: TestDatabase) {
        mod before {
            #[derive(super::RestResource)]
            pub struct Agent {
                #[rest(id)]
                id: super::Uuid,
                #[rest(lookup)]
                login: String,
            }
        }
        let api = TestApi::start_on(&db, Rest::default().resource::<before::Agent>().activity_log()).await;
        create(&api, "/agents", json!({ "login": "ada" })).await;
        let rest = || with_tenants().resource::<Agent>().activity_log();
        let advice = start_error(&db, rest()).await;
        assert_says(&advice, &["`agents.tenant`", "`rest_activity.tenant`", "give each row its tenant"]);
        db.execute(&advice.lines().filter(|line| line.starts_with("    ")).collect::<String>()).await;
        assert_says(
            &start_error(&db, rest().strict()).await,
            &["unique key of `agents` on \"login\" spans all tenants"],
        );
    }
);

#[tokio::test]
async fn start_up_names_what_would_go_unguarded() {
    #[derive(RestValue)]
    struct Code(String);

    #[derive(RestResource)]
    struct Voucher {
        #[rest(id)]
        code: Code,
        #[rest(tenant)]
        tenant: String,
    }

    let forgotten = with_tenants().resource::<Agent>().resource::<Project>();
    assert_says(&refusal_of(forgotten).await, &["`Project` has no tenant", "`#[rest(shared)]`"]);
    assert_says(&refusal_of(Rest::default().resource::<Agent>()).await, &["callers have none"]);
    assert_says(&refusal_of(with_tenants().resource::<Project>()).await, &["no resource has"]);
    assert_says(&refusal_of(with_tenants().resource::<Org>()).await, &["`Org.id` has another type"]);
    assert_says(
        &refusal_of(with_tenants().resource::<Voucher>()).await,
        &["`Voucher.code`", "`#[rest(id, assigned)]`"],
    );
    let public = with_tenants().resource::<Agent>().anonymous_scope(Condition::<Agent>::all);
    assert_says(&refusal_of(public).await, &["`Agent` has an anonymous scope"]);
}
