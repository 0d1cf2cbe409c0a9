//! Rows on their way through the write path.

use rest_tests::on_both;

use super::*;

const MIXED: &str = "name,price\nrose,1\n\nweed,2\n\"two\nlines\",cheap\nrose,3\n,x\nfern,4\n";

struct OwnCreate;

#[OpenApi]
impl OwnCreate {
    #[oai(path = "/plants", method = "post")]
    async fn create(&self) -> RestResult<NoContent> {
        Err(RestError::forbidden("the override says no"))
    }
}

fn form(parts: &[(&str, &str)]) -> String {
    let part = |(disposition, content): &(&str, &str)| {
        format!("--edge\r\nContent-Disposition: form-data; {disposition}\r\n\r\n{content}\r\n")
    };
    parts.iter().map(part).collect::<String>() + "--edge--\r\n"
}

on_both!(
    async fn one_bad_row_undoes_all_and_every_bad_row_is_listed(db: TestDatabase) {
        let gardener = Gardener::default();
        let api = start(&db, garden().handler(gardener.clone())).await;
        for ending in ["\n", "\r\n", "\r"] {
            let problem = upload(&api, "/plants", MIXED.replace('\n', ending)).await.expect_status(400).json();
            assert_eq!(places(&problem), json!([[4, null], [5, "price"], [7, "name"], [8, "price"], [8, "name"]]));
        }
        assert_refused(upload(&api, "/plants", "name\nrose\nweed").await, 409, "row 3: no weeds");
        assert!(items(&api, "plants").await.is_empty() && items(&api, "notes").await.is_empty());
        assert!(gardener.committed.lock().unwrap().is_empty());
    }

    async fn a_skipped_row_takes_back_what_its_hooks_wrote(db: TestDatabase) {
        let gardener = Gardener::default();
        let api = start(&db, garden().handler(gardener.clone())).await;
        let report = upload(&api, "/plants?onError=skip", MIXED).await.expect_status(200).json();
        let failed = report["failed"].as_array().unwrap().iter().map(|row| json!([row["row"], row["status"]]));
        assert_eq!(failed.collect::<Value>(), json!([[4, 409], [5, 400], [7, 409], [8, 400]]));
        assert_eq!((&report["created"], &report["dryRun"]), (&json!(2), &json!(false)));
        assert_eq!(column(&api, "notes", "text").await, json!(["rose", "fern"]));
        assert_eq!(*gardener.committed.lock().unwrap(), ["rose", "fern"]);
    }

    async fn a_failure_of_the_server_is_not_skipped(db: TestDatabase) {
        let api = start(&db, garden().handler(Gardener::default())).await;
        let problem = upload(&api, "/plants?onError=skip", "name\nrose\ntriffid\nfern").await.expect_status(500).json();
        assert_eq!(problem["row"], 3);
        assert!(items(&api, "plants").await.is_empty());
    }

    async fn a_dry_run_reports_the_same_and_leaves_nothing(db: TestDatabase) {
        let gardener = Gardener::default();
        let api = start(&db, garden().handler(gardener.clone())).await;
        upload(&api, "/plants?dryRun=true", MIXED).await.expect_status(400);
        let mut tried = upload(&api, "/plants?dryRun=true&onError=skip", MIXED).await.expect_status(200).json();
        assert!(items(&api, "plants").await.is_empty() && items(&api, "notes").await.is_empty());
        assert!(gardener.committed.lock().unwrap().is_empty());
        assert_eq!(std::mem::replace(&mut tried["dryRun"], json!(false)), true);
        assert_eq!(upload(&api, "/plants?onError=skip", MIXED).await.json(), tried);
    }

    async fn associations_come_as_ids_or_uris(db: TestDatabase) {
        let api = start(&db, garden()).await;
        upload(&api, "/beds", "label\nnorth").await.expect_status(200);
        let file = "name,Bed ID\na,1\nb,/beds/1\nc,http://localhost/beds/1\nd,\ne,2\nf,/notes/1";
        let report = upload(&api, "/plants?onError=skip", file).await.expect_status(200).json();
        assert_eq!(
            (places(&report["failed"][0]), places(&report["failed"][1])),
            (json!([[6, "bed"]]), json!([[7, "bed"]]))
        );
        assert_eq!(api.get("/beds/1/plants").await.json()["_embedded"]["plants"].as_array().unwrap().len(), 3);
    }

    async fn a_form_holds_one_file(db: TestDatabase) {
        let api = start(&db, garden()).await;
        let send = |body: String| api.request("POST", "/plants").body("multipart/form-data; boundary=edge", body);
        let file = (r#"name="upload"; filename="plants.csv""#, "name\nrose");
        assert_refused(send(form(&[file, file])).await, 400, "several files");
        assert_refused(send(form(&[file, (r#"name="dryRun""#, "true")])).await, 400, "`dryRun` is not a file");
        assert_refused(send(form(&[])).await, 400, "no file");
        assert_refused(send("--edge\r\nContent-".into()).await, 400, "cannot be read");
        assert_eq!(send(form(&[file])).await.expect_status(200).json()["created"], 1);
    }

    async fn an_overridden_post_is_not_bypassed(db: TestDatabase) {
        let api = start(&db, garden().routes(OwnCreate)).await;
        assert_refused(upload(&api, "/plants", "name\nrose").await, 403, "the override says no");
        let profile = api.get("/profile/plants").header("accept", "application/schema+json").await.json();
        assert_eq!((&profile["x-import"], &profile["x-export"]), (&Value::Null, &json!([CSV, XLSX])));
    }

    async fn only_the_chosen_resources_offer_files(db: TestDatabase) {
        let chosen =
            garden().imports(Imports::default().resource::<Bed>()).exports(Exports::default().resource::<Plant>());
        let api = start(&db, chosen).await;
        upload(&api, "/plants", "name\nrose").await.expect_status(415);
        upload(&api, "/beds", "label\nnorth").await.expect_status(200);
        download(&api, "/beds").await.expect_status(406);
        let profile = api.get("/profile/beds").header("accept", "application/schema+json").await.json();
        assert_eq!((&profile["x-import"], &profile["x-export"]), (&json!([CSV, XLSX]), &Value::Null));

        let paths = &api.get("/openapi.json").await.json()["paths"];
        let takes = |path: &str| paths[format!("{path}/-/import")]["post"]["requestBody"]["content"][CSV].is_object();
        let gives = |path: &str| paths[path]["get"]["responses"]["200"]["content"][XLSX].is_object();
        assert_eq!(["/beds", "/plants"].map(takes), [true, false]);
        assert_eq!(["/beds", "/plants", "/beds/{id}/plants", "/plants/{id}"].map(gives), [false, true, true, false]);
        assert_eq!(paths["/imports/{id}"]["get"]["parameters"][0]["name"], "id");
    }
);

#[test]
fn start_up_names_a_wrong_choice() {
    let refusal = |rest: Rest| rest.openapi().unwrap_err().to_string();
    let unregistered = Rest::default().resource::<Note>().exports(Exports::default().resource::<Bed>());
    assert!(refusal(unregistered).contains("`Bed` is chosen for exports but is not registered"));
    assert!(refusal(garden().imports(Imports::default().status_path("/notes"))).contains("status_path"));
}
