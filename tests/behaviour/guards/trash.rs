//! Soft delete.

use std::sync::Arc;

use tokio::sync::Notify;

use super::*;

#[derive(RestResource)]
#[rest(publish)]
struct Folder {
    #[rest(id)]
    id: i64,
    #[rest(unique, filter)]
    name: String,
    #[rest(deleted_at, filter)]
    deleted_at: Option<DateTime<Utc>>,
    #[rest(updated_by)]
    updated_by: Option<String>,
    #[rest(inverse = folder)]
    files: Links<File>,
    #[rest(on_delete = cascade)]
    parent: Option<Link<Folder>>,
}

#[derive(RestResource)]
struct File {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    folder: Link<Folder>,
    #[rest(on_delete = cascade)]
    mirror: Option<Link<Folder>>,
    template: Option<Link<File>>,
    #[rest(many_to_many, on_delete = set_null)]
    tags: Links<Tag>,
    #[rest(on_delete = cascade)]
    disk: Option<Link<Disk>>,
    #[rest(contained, default)]
    pages: Vec<Sheet>,
    #[rest(version)]
    version: i64,
    #[rest(deleted_at, hidden)]
    deleted_at: Option<NaiveDateTime>,
}

#[derive(RestPart)]
struct Sheet {
    text: String,
}

#[derive(RestResource)]
struct Tag {
    #[rest(id)]
    id: String,
    #[rest(inverse = tags, filter)]
    files: Links<File>,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

/// It has no trash, and neither has a shortcut.
#[derive(RestResource)]
struct Disk {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
struct Shortcut {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    file: Option<Link<File>>,
    #[rest(on_delete = set_null)]
    folder: Option<Link<Folder>>,
}

struct Watcher(Log);

#[repository_event_handler]
impl Watcher {
    #[before_delete]
    #[after_delete]
    #[after_save]
    #[before_purge]
    #[after_commit(purge)]
    fn note(&self, entity: &AnyEntity, event: Event) {
        self.0.push(format!("{event} {}/{}", entity.resource(), entity.id().unwrap()));
    }

    #[before_save]
    async fn check_restore(file: &File, previous: Previous<'_, File>, tx: &mut Tx) -> RestResult<()> {
        if previous.deleted_at.is_some() && tx.repository::<Folder>().get(file.folder.id()).await?.name == "full" {
            return Err(RestError::conflict("the folder is full"));
        }
        Ok(())
    }
}

fn drive() -> Rest {
    Rest::default()
        .resource::<Folder>()
        .resource::<File>()
        .resource::<Tag>()
        .resource::<Disk>()
        .resource::<Shortcut>()
        .trash_policy::<Folder>(is_admin)
        .trash_policy::<File>(is_admin)
        .trash_policy::<Tag>(|access| access.is_read() || is_admin(access))
        .outbox(Outbox::default())
        .strict()
}

/// Two folders, a disk, and in the first folder two files with a tag.
async fn filled(db: &TestDatabase, rest: Rest) -> TestApi {
    let api = TestApi::start_on(db, rest).await;
    let file = json!({ "folder": "/folders/1", "tags": ["/tags/red"], "pages": [{ "text": "one" }] });
    let rows = [
        ("/folders", json!({ "name": "a" })),
        ("/folders", json!({ "name": "b" })),
        ("/tags", json!({ "id": "red" })),
        ("/disks", json!({})),
        ("/files", file.clone()),
        ("/files", file),
    ];
    for (path, row) in rows {
        create(&api, path, row).await;
    }
    api
}

fn ned(api: &TestApi) -> Client<'_> {
    Client::new(api, admin("ned", "north"))
}

impl Client<'_> {
    fn restore(&self, path: &str, id: impl std::fmt::Display) -> TestRequest {
        self.request("POST", &format!("{path}/trash/{id}/restore"))
    }

    async fn remove(&self, target: &str) {
        self.delete(target).await.expect_status(200);
    }

    async fn change(&self, target: &str, change: Value) {
        self.send("PATCH", target, change).await.expect_status(200);
    }
}

on_both!(
    async fn a_deleted_row_is_absent_and_cannot_be_linked(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.remove("/files/1").await;
        for request in
            [ned.get("/files/1"), ned.get("/files/1/tags"), ned.delete("/files/1"), ned.get("/folders/1/files/1")]
        {
            request.await.expect_status(404);
        }
        ned.send("PUT", "/files/1", json!({})).await.expect_status(404);
        for list in ["/files", "/folders/1/files", "/tags/red/files"] {
            assert_eq!(ned.column(list, "id").await, json!([2]));
        }
        assert_eq!(ned.column("/tags?files=1", "id").await, json!([]));
        assert_refused(
            ned.send("POST", "/shortcuts", json!({ "file": "/files/1" })).await,
            400,
            "there is no /files/1",
        );
        assert_refused(ned.link("POST", "/folders/2/files", "/files/1").await, 400, "there is no /files/1");
        assert!(api.transaction(async |tx| tx.repository::<File>().unscoped().find(1).await).await.unwrap().is_none());
    }

    async fn a_restore_brings_back_what_went_with_the_row_and_nothing_else(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.create("/folders", json!({ "name": "inner", "parent": "/folders/1" })).await;
        ned.create("/files", json!({ "folder": "/folders/3" })).await;
        ned.create("/shortcuts", json!({ "file": "/files/1" })).await;
        for _ in 0..2 {
            ned.create("/shortcuts", json!({ "folder": "/folders/1" })).await;
        }
        ned.remove("/files/2").await;
        ned.remove("/folders/1").await;
        assert_eq!(ned.column("/files/trash", "id").await, json!([1, 2, 3]));
        ned.get("/shortcuts/2/folder").await.expect_status(404);
        ned.change("/shortcuts/3", json!({ "folder": "/folders/2" })).await;
        assert_refused(ned.restore("/files", 1).await, 409, "while its `folder` is in the trash");

        assert_eq!(ned.restore("/folders", 1).await.expect_status(200).json()["deletedAt"], Value::Null);
        assert_eq!(ned.column("/files", "id").await, json!([1, 3]));
        assert_eq!(ned.read("/files/1").await["pages"], json!([{ "text": "one" }]));
        assert_eq!(ned.column("/files/1/tags", "id").await, json!(["red"]));
        assert_eq!(ned.column("/shortcuts", "id").await, json!([2, 3]), "a row that has no trash is gone");
        assert_eq!(ned.read("/shortcuts/2/folder").await["name"], "a");
        assert_eq!(ned.read("/shortcuts/3/folder").await["name"], "b");
        ned.restore("/folders", 1).await.expect_status(404);
    }

    async fn a_row_that_needs_two_comes_back_with_the_second(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.change("/files/1", json!({ "mirror": "/folders/2" })).await;
        ned.change("/files/2", json!({ "template": "/files/1" })).await;
        for target in ["/folders/1", "/folders/2"] {
            ned.remove(target).await;
        }
        ned.restore("/folders", 1).await.expect_status(200);
        assert_eq!(ned.column("/files", "id").await, json!([]));
        ned.restore("/folders", 2).await.expect_status(200);
        assert_eq!(ned.column("/files", "id").await, json!([1, 2]));
    }

    async fn lost_links_come_back_in_whichever_order_their_ends_do(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        let ends = [("/files", "1"), ("/tags", "red")];
        for (deletes, restores) in [([0, 1], [0, 1]), ([0, 1], [1, 0]), ([1, 0], [0, 1]), ([1, 0], [1, 0])] {
            for (path, id) in deletes.map(|end| ends[end]) {
                ned.remove(&format!("{path}/{id}")).await;
            }
            for (path, id) in restores.map(|end| ends[end]) {
                ned.restore(path, id).await.expect_status(200);
            }
            assert_eq!(ned.column("/tags/red/files", "id").await, json!([1, 2]), "{deletes:?} {restores:?}");
        }
    }

    async fn rows_in_a_circle_go_and_come_back_with_their_links(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        for (one, other) in [(1, 2), (2, 1)] {
            ned.change(&format!("/folders/{one}"), json!({ "parent": format!("/folders/{other}") })).await;
            ned.change(&format!("/files/{one}"), json!({ "template": format!("/files/{other}") })).await;
        }
        ned.remove("/folders/2").await;
        ned.restore("/folders", 1).await.expect_status(200);
        assert_eq!(ned.read("/folders/2/parent").await["id"], 1);
        assert_eq!(ned.read("/files/1/template").await["id"], 2);
        ned.remove("/folders/1").await;
        ned.delete("/folders/trash/1").await.expect_status(204);
        assert_eq!(ned.column("/files/trash", "id").await, json!([]));
    }

    async fn unique_keys_pass_over_the_trash_and_a_restore_that_would_clash_is_409(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.remove("/folders/1").await;
        ned.change("/folders/2", json!({ "name": "a" })).await;
        ned.send("POST", "/folders", json!({ "name": "a" })).await.expect_status(409);
        assert_refused(ned.restore("/folders", 1).await, 409, "name is already taken");
        ned.remove("/folders/2").await;
        ned.restore("/folders", 1).await.expect_status(200);
        assert_eq!(ned.column("/files", "id").await, json!([1, 2]));
        TestApi::start_on(&db, drive()).await;
    }

    async fn an_id_stays_taken_until_its_row_is_purged_and_then_inherits_nothing(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.remove("/tags/red").await;
        ned.send("PUT", "/tags/red", json!({})).await.expect_status(409);
        ned.delete("/tags/trash/red").await.expect_status(204);
        ned.send("PUT", "/tags/red", json!({})).await.expect_status(201);
        ned.remove("/tags/red").await;
        ned.restore("/tags", "red").await.expect_status(200);
        assert_eq!(ned.column("/tags/red/files", "id").await, json!([]));
        ned.send("POST", "/tags", json!({ "id": "trash" })).await.expect_status(400);
    }

    async fn only_a_live_row_holds_a_delete_up(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.change("/files/2", json!({ "template": "/files/1" })).await;
        ned.delete("/files/1").await.expect_status(409);
        ned.remove("/files/2").await;
        ned.remove("/files/1").await;
        ned.restore("/files", 2).await.expect_status(409);
        ned.delete("/files/trash/1").await.expect_status(204);
        ned.restore("/files", 2).await.expect_status(200);
    }

    async fn a_real_delete_cascades_into_the_trash(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let ned = ned(&api);
        ned.change("/files/1", json!({ "disk": "/disks/1" })).await;
        ned.remove("/disks/1").await;
        assert_eq!(ned.column("/files/trash", "id").await, json!([1]));
        ned.restore("/files", 1).await.expect_status(200);
        ned.get("/files/1/disk").await.expect_status(404);
    }

    async fn hooks_events_and_the_log_hear_of_each_step(db: TestDatabase) {
        let [hooks, events] = [Log::default(), Log::default()];
        let rest = drive().handler(Watcher(hooks.clone())).exposed_activity_log();
        let api = filled(
            &db,
            rest.outbox(noting(&events, |event| format!("{} {}", event.aggregate_id(), event.event_type()))),
        )
        .await;
        let ned = ned(&api);
        ned.remove("/files/2").await;
        ned.delete("/files/trash/2").await.expect_status(204);
        assert_eq!(hooks.take(), ["delete files/2", "delete files/2", "purge files/2", "purge files/2"]);
        ned.remove("/folders/1").await;
        assert_eq!(hooks.take(), ["delete folders/1", "delete files/1", "delete files/1", "delete folders/1"]);
        ned.restore("/folders", 1).await.expect_status(200);
        assert_eq!(hooks.take(), ["save folders/1", "save files/1"]);

        ned.change("/folders/1", json!({ "name": "full" })).await;
        ned.remove("/folders/1").await;
        assert_refused(ned.restore("/folders", 1).await, 409, "the folder is full");
        ned.delete("/folders/trash/1").await.expect_status(204);
        let actions = ned.column("/activityLog?resource=folders&targetId=1&sort=id", "action").await;
        assert_eq!(actions, json!(["create", "delete", "restore", "save", "delete", "purge"]));
        eventually("the events arrive", async || events.len() == 7).await;
        let verbs: Vec<String> =
            events.take().iter().filter_map(|event| event.strip_prefix("1 folder.")).map(str::to_owned).collect();
        assert_eq!(verbs, ["created", "deleted", "restored", "updated", "deleted", "purged"]);
    }

    async fn only_its_own_policy_opens_a_trash(db: TestDatabase) {
        let api = filled(&db, drive().default_policy(|_| true).batch()).await;
        let [ned, max] = [ned(&api), Client::new(&api, member("max", "north"))];
        max.remove("/folders/2").await;
        max.remove("/tags/red").await;
        for id in [2, 9] {
            let item = format!("/folders/trash/{id}");
            for request in [max.get("/folders/trash"), max.get(&item), max.delete(&item), max.restore("/folders", id)] {
                request.await.expect_status(403);
            }
        }
        max.get("/tags/trash/red").await.expect_status(200);
        max.restore("/tags", "red").await.expect_status(403);

        let trash = ned.read("/folders").await["_links"]["trash"]["href"].as_str().unwrap().to_owned();
        let row = items(&ned.get(&format!("{trash}?name=b&sort=deletedAt,desc")).await).remove(0);
        assert_eq!(row["updatedBy"], "max");
        let links =
            json!({ "self": { "href": format!("{trash}/2") }, "restore": { "href": format!("{trash}/2/restore") } });
        assert_eq!(row["_links"], links);
        ned.delete("/folders/trash/1").await.expect_status(404);
        let requests =
            json!([{ "method": "POST", "url": links["restore"]["href"] }, { "method": "GET", "url": "/folders/2" }]);
        ned.send("POST", "/batch", json!({ "requests": requests })).await.expect_status(200);

        ned.remove("/files/1").await;
        let etag = ned.get("/files/trash/1").await.header("etag").unwrap().to_owned();
        ned.restore("/files", 1).header("if-match", "0").await.expect_status(412);
        ned.restore("/files", 1).header("if-match", &etag).await.expect_status(200);
    }

    async fn a_scope_holds_in_the_trash_and_rests_on_no_row_that_went_there_by_itself(db: TestDatabase) {
        let has_a_page =
            |caller: &Caller<Member>| Folder::FILES.matches(File::PAGES.matches(Sheet::TEXT.eq(caller.id())));
        let api = filled(&db, drive()).await;
        ned(&api).change("/files/2", json!({ "pages": [{ "text": "two" }] })).await;
        let api = TestApi::start_on(&db, drive().scope(has_a_page)).await;
        let [one, two] = ["one", "two"].map(|name| Client::new(&api, admin(name, "north")));
        two.remove("/files/2").await;
        assert_eq!(two.column("/folders", "id").await, json!([]));
        one.remove("/folders/1").await;
        assert_eq!(two.column("/folders/trash", "id").await, json!([]));
        two.restore("/folders", 1).await.expect_status(404);
        one.restore("/folders", 1).await.expect_status(200);
    }

    async fn a_job_empties_the_trash(db: TestDatabase) {
        let api = filled(&db, drive()).await;
        let job = async |tx: &mut Tx| {
            assert_eq!(tx.repository::<Folder>().delete_all().await?, 2);
            assert_eq!(tx.repository::<Folder>().trash().restore(2).await?.name, "b");
            assert_eq!(tx.repository::<File>().trash().list(Condition::all()).await?.len(), 2);
            assert_eq!(tx.repository::<File>().trash().purge(1).await?.pages.len(), 1);
            assert_eq!(tx.repository::<Folder>().trash().purge_where(Folder::DELETED_AT.lte(Utc::now())).await?, 1);
            assert!(tx.repository::<File>().trash().list(Condition::all()).await?.is_empty());
            assert!(tx.repository::<Disk>().trash().purge_where(Condition::all()).await.is_err());
            Ok(())
        };
        api.transaction(job).await.unwrap();
        assert_eq!((count(&api, "/folders").await, count(&api, "/disks").await), (1, 1));
    }

    async fn rows_with_one_lookup_value_are_told_apart_without_their_hidden_ids(db: TestDatabase) {
        #[derive(RestResource)]
        struct Account {
            #[rest(id, hidden)]
            id: i64,
            #[rest(tenant)]
            tenant: String,
            #[rest(lookup)]
            login: String,
            name: String,
            #[rest(deleted_at)]
            deleted_at: Option<DateTime<Utc>>,
        }

        let api = TestApi::start_on(
            &db,
            with_tenants().resource::<Account>().trash_policy::<Account>(is_admin).cursor_secret("s"),
        )
        .await;
        let ned = ned(&api);
        for name in ["first", "second"] {
            ned.send("PUT", "/accounts/ada", json!({ "name": name })).await.expect_status(201);
            ned.remove("/accounts/ada").await;
        }
        let first = ned.column("/accounts/trash", "_links").await[0]["restore"]["href"].as_str().unwrap().to_owned();
        assert_says(&first, &["/trash/ada,20"]);
        Client::new(&api, admin("sue", "south")).request("POST", &first).await.expect_status(404);
        ned.request("POST", &first).await.expect_status(200);
        assert_eq!(ned.read("/accounts/ada").await["name"], "first");
    }
);

/// Keeps a folder's delete open until it is told to go on.
struct Slow(Log, Arc<Notify>);

#[repository_event_handler]
impl Slow {
    #[after_delete]
    async fn wait(&self, _: &Folder) {
        self.0.push("deleted");
        self.1.notified().await;
    }
}

#[tokio::test]
async fn a_link_that_races_a_delete_finds_no_target() {
    let Some(db) = rest_tests::postgres().await else { return };
    let (log, go_on) = (Log::default(), Arc::new(Notify::new()));
    let api = filled(&db, drive().handler(Slow(log.clone(), go_on.clone()))).await;
    let delete = tokio::spawn(api.delete("/folders/2").into_future());
    eventually("the folder is deleted", async || log.len() == 1).await;
    api.take_round_trips();
    let link = tokio::spawn(api.post("/files", json!({ "folder": "/folders/2" })).into_future());
    eventually("the link looks for it", async || !api.take_round_trips().is_empty()).await;
    tokio::time::sleep(Duration::from_millis(100)).await;
    go_on.notify_one();
    assert_eq!([delete.await.unwrap().status(), link.await.unwrap().status()], [200, 400]);
}

#[tokio::test]
async fn start_up_refuses_a_trash_that_could_not_keep_its_rows() {
    #[derive(RestResource)]
    struct Track {
        #[rest(id)]
        id: i64,
        #[rest(on_delete = cascade)]
        disk: Link<Disk>,
        #[rest(deleted_at)]
        deleted_at: Option<DateTime<Utc>>,
    }

    let disks = || Rest::default().resource::<Disk>();
    assert_says(
        &refusal_of(disks().resource::<Track>()).await,
        &["`Track.disk` cascades from `Disk`", "give `Disk` a `deleted_at`"],
    );
    assert_says(&refusal_of(disks().trash_policy::<Disk>(is_admin)).await, &["a trash policy and no trash"]);
}
