//! Tenants, policies and fields that are not shown.

use rest_tests::on_both;

use super::*;

#[derive(RestResource)]
struct Client {
    #[rest(id)]
    id: i64,
    tenant: String,
}

#[derive(RestResource)]
struct Invoice {
    #[rest(id)]
    id: i64,
    tenant: String,
    amount: i32,
    client: Option<Link<Client>>,
    #[rest(many_to_many)]
    copies: Links<Client>,
}

struct Tenant(&'static str);

fn tenant(name: &'static str) -> Caller<Tenant> {
    Caller::new(name, Tenant(name))
}

fn office() -> Rest {
    Rest::default()
        .resource::<Client>()
        .resource::<Invoice>()
        .imports(Imports::default())
        .exports(Exports::default().page_rows(1))
}

fn scoped_office() -> Rest {
    office()
        .scope(|caller: &Caller<Tenant>| Client::TENANT.eq(caller.0))
        .scope(|caller: &Caller<Tenant>| Invoice::TENANT.eq(caller.0))
}

on_both!(
    async fn tenants_import_and_export_only_their_own_rows(db: TestDatabase) {
        let api = start(&db, scoped_office()).await;
        for name in ["a", "b"] {
            upload(&api, "/clients", format!("tenant\n{name}")).caller(tenant(name)).await.expect_status(200);
        }
        for name in ["a", "b", "a"] {
            upload(&api, "/invoices", format!("tenant,amount\n{name},1")).caller(tenant(name)).await.expect_status(200);
        }
        let file = "tenant,amount,client,copies\nb,2,,\na,2,2,\na,2,,2";
        let report = upload(&api, "/invoices?onError=skip", file).caller(tenant("a")).await.expect_status(200).json();
        let statuses: Value = report["failed"].as_array().unwrap().iter().map(|row| row["status"].clone()).collect();
        assert_eq!((&report["created"], statuses), (&json!(0), json!([403, 400, 400])));

        assert_eq!(lines(download(&api, "/invoices").caller(tenant("a")).await)[1..], ["1,a,1,,", "3,a,1,,"]);
        assert_eq!(lines(download(&api, "/invoices").caller(tenant("b")).await)[1..], ["2,b,1,,"]);
        download(&api, "/invoices").await.expect_status(401);
        upload(&api, "/invoices?onError=skip", file).await.expect_status(401);
    }

    async fn a_background_import_acts_for_its_caller_who_alone_sees_it(db: TestDatabase) {
        let api = start(&db, scoped_office()).await;
        let request = upload(&api, "/clients?onError=skip", "tenant\na\nb").header("prefer", "respond-async");
        let accepted = request.caller(tenant("a")).await.expect_status(202);
        api.get(accepted.location()).caller(tenant("b")).await.expect_status(404);
        api.get(accepted.location()).await.expect_status(404);
        let mut status = accepted.json();
        while status["state"] == "running" {
            status = api.get(accepted.location()).caller(tenant("a")).await.expect_status(200).json();
        }
        assert_eq!(json!([status["result"]["created"], status["result"]["failed"][0]["status"]]), json!([1, 403]));
    }

    async fn an_export_shows_no_link_that_its_caller_could_not_follow(db: TestDatabase) {
        let open = start(&db, office()).await;
        upload(&open, "/clients", "tenant\na\nb").await.expect_status(200);
        upload(&open, "/invoices", "tenant,amount,client,copies\na,5,2,\"1, 2\"").await.expect_status(200);
        assert_eq!(lines(download(&open, "/invoices").await)[1], "1,a,5,2,1; 2");

        let scoped = start(&db, scoped_office()).await;
        assert_eq!(lines(download(&scoped, "/invoices").caller(tenant("a")).await)[1], "1,a,5,,1");
        let closed = start(&db, office().policy(|_: &Access<'_, Client>| false)).await;
        assert_eq!(lines(download(&closed, "/invoices").await), ["id,tenant,amount", "1,a,5"]);
        download(&closed, "/clients").await.expect_status(401);
    }

    async fn the_policy_decides_each_row(db: TestDatabase) {
        let small = |access: &Access<'_, Invoice>| {
            access.caller::<Tenant>().is_some() && access.proposed().is_some_and(|invoice| invoice.amount < 100)
        };
        let (api, file) = (start(&db, office().policy(small)).await, "tenant,amount\na,1\na,100");
        assert_eq!(
            places(&upload(&api, "/invoices", file).caller(tenant("a")).await.expect_status(403).json()),
            json!([[3, null]])
        );
        assert_eq!(upload(&api, "/invoices?onError=skip", file).caller(tenant("a")).await.json()["created"], 1);
        upload(&api, "/invoices?onError=skip", file).await.expect_status(401);
        upload(&api, "/invoices", file).header("prefer", "respond-async").await.expect_status(401);
        upload(&api, "/invoices", "nonsense").await.expect_status(401);
    }

    async fn a_write_only_value_is_neither_exported_nor_echoed(db: TestDatabase) {
        let api = start(&db, garden()).await;
        upload(&api, "/plants", "name,doorCode\nrose,4711").await.expect_status(200);
        assert_eq!(
            lines(download(&api, "/plants").await),
            ["id,name,price,stockCount,sown,hardy,bed", "1,rose,,,,true,"]
        );
        let problem = upload(&api, "/plants", "name,doorCode\na,4711x\nb,47114711471147").await.expect_status(400);
        assert_eq!(places(&problem.json()), json!([[2, "doorCode"], [3, "doorCode"]]));
        assert!(!problem.text().contains("4711"));
    }
);
