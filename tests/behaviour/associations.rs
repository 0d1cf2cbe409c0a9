//! Every kind of association, on a model of a company.

use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(Default, RestResource)]
pub struct Team {
    #[rest(id)]
    pub id: i64,
    #[rest(on_delete = cascade)]
    pub parent: Option<Link<Self>>,
    #[rest(inverse = parent)]
    pub subteams: Links<Team>,
    pub lead: Option<Link<Worker>>,
    #[rest(inverse = team)]
    pub members: Links<Worker>,
    #[rest(version)]
    pub version: i64,
}

#[derive(RestResource)]
pub struct Worker {
    #[rest(id)]
    pub id: i64,
    #[rest(on_delete = cascade)]
    pub team: Link<Team>,
    #[rest(on_delete = set_null)]
    pub mentor: Option<Link<Worker>>,
    #[rest(hidden)]
    pub auditor: Option<Link<Worker>>,
    #[rest(inverse = mentor)]
    pub pupils: Links<Worker>,
    #[rest(inverse = owner)]
    pub desk: LinkBack<Desk>,
    #[rest(many_to_many, on_delete = set_null)]
    pub skills: Links<Skill>,
    #[rest(many_to_many)]
    pub friends: Links<Worker>,
    #[rest(version)]
    pub version: i64,
}

#[derive(RestResource)]
pub struct Desk {
    #[rest(id)]
    pub id: Uuid,
    #[rest(unique)]
    pub owner: Option<Link<Worker>>,
}

#[derive(RestResource)]
pub struct Skill {
    #[rest(id)]
    pub name: String,
    #[rest(inverse = skills)]
    pub holders: Links<Worker>,
}

fn rest() -> Rest {
    Rest::default().resource::<Desk>().resource::<Skill>().resource::<Worker>().resource::<Team>()
}

struct Recorder(Log);

#[repository_event_handler(Worker)]
impl Recorder {
    #[before_link_save]
    fn guard(change: LinkChange<'_, Worker>) -> RestResult<()> {
        if change.added(Worker::SKILLS).contains(&Link::to("magic")) {
            Err(RestError::forbidden("no magic"))
        } else {
            Ok(())
        }
    }

    #[after_link_save]
    #[after_link_delete]
    fn links(&self, worker: &Worker, event: Event, change: LinkChange<'_, Worker>) {
        let added = format!(
            "{:?}{:?}{:?}",
            change.added(Worker::SKILLS),
            change.added(Worker::MENTOR),
            change.added(Worker::TEAM)
        );
        let removed = format!(
            "{:?}{:?}{:?}",
            change.removed(Worker::SKILLS),
            change.removed(Worker::MENTOR),
            change.removed(Worker::TEAM)
        );
        self.0.push(
            format!("{event} {} {} +{added} -{removed}", worker.id, change.association())
                .replace("[]", "")
                .replace("Link", ""),
        );
    }

    #[after_save]
    #[after_delete]
    fn rows(&self, worker: &Worker, event: Event) {
        self.0.push(format!("{event} {}", worker.id));
    }
}

/// Teams 1 and 2, workers 1 to 3 in team 1, and three skills.
async fn company(db: &TestDatabase) -> (TestApi, Log) {
    let log = Log::default();
    let api = TestApi::start_on(db, rest().handler(Recorder(log.clone()))).await;
    db.execute(
        "INSERT INTO teams (version) VALUES (0), (0); INSERT INTO skills VALUES ('go'), ('rust'), ('magic');
        INSERT INTO workers (team_id, version) VALUES (1, 0), (1, 0), (1, 0)",
    )
    .await;
    (api, log)
}

async fn etag(api: &TestApi, target: &str) -> String {
    api.get(target).await.header("etag").unwrap().replace('"', "")
}

/// Inserts rows numbered from 1.
pub async fn fill(db: &TestDatabase, table: &str, values: &str, rows: usize) {
    db.execute(&format!("INSERT INTO {table} WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < {rows}) SELECT {values} FROM s")).await;
}

on_both!(
    async fn link_hooks_are_told_what_changes_from_either_side(db: TestDatabase) {
        let (api, log) = company(&db).await;
        uri_list(&api, "POST", "/workers/1/skills", &["/skills/go", "/skills/go"]).await.expect_status(204);
        uri_list(&api, "PUT", "/workers/1/skills", &["/skills/rust"]).await.expect_status(204);
        uri_list(&api, "PUT", "/skills/rust/holders", &["/workers/2"]).await.expect_status(204);
        api.delete("/skills/rust/holders/2").await.expect_status(204);
        api.patch("/workers/3", json!({ "mentor": "/workers/1", "skills": ["/skills/go"] })).await.expect_status(200);
        uri_list(&api, "POST", "/teams/2/members", &["/workers/3"]).await.expect_status(204);
        assert_eq!(
            log.take(),
            [
                "linkSave 1 skills +[(go)] -",
                "linkSave 1 skills +[(rust)] -[(go)]",
                "linkDelete 1 skills + -[(rust)]",
                "linkSave 2 skills +[(rust)] -",
                "linkDelete 2 skills + -[(rust)]",
                "linkSave 3 mentor +[(1)] -",
                "linkSave 3 skills +[(go)] -",
                "save 3",
                "linkSave 3 team +[(2)] -[(1)]",
            ]
        );
        assert_eq!(
            [etag(&api, "/workers/1").await, etag(&api, "/workers/2").await, etag(&api, "/workers/3").await],
            ["3", "2", "2"]
        );
        uri_list(&api, "POST", "/workers/3/skills", &["/skills/go"]).await.expect_status(204);
        assert_eq!(etag(&api, "/workers/3").await, "2", "nothing changed");
    }

    async fn a_link_hook_guards_every_way_to_the_link(db: TestDatabase) {
        let (api, _) = company(&db).await;
        uri_list(&api, "POST", "/workers/1/skills", &["/skills/go", "/skills/magic"]).await.expect_status(403);
        uri_list(&api, "POST", "/skills/magic/holders", &["/workers/1"]).await.expect_status(403);
        api.patch("/workers/1", json!({ "skills": ["/skills/magic"] })).await.expect_status(403);
        api.patch("/skills/magic", json!({ "holders": ["/workers/1"] })).await.expect_status(403);
        api.post("/workers", json!({ "team": "/teams/1", "skills": ["/skills/magic"] })).await.expect_status(403);
        assert_eq!((column(&api, "/workers/1/skills", "name").await, count(&api, "/workers").await), (json!([]), 3));
    }

    async fn a_required_link_cannot_be_left_out_or_unlinked(db: TestDatabase) {
        let (api, _) = company(&db).await;
        assert_eq!(properties(&api.post("/workers", json!({})).await), json!(["team"]));
        assert_refused(api.patch("/workers/1", json!({ "team": null })).await, 400, "must not be null");
        assert_refused(api.delete("/workers/1/team").await, 409, "cannot be without its `team`");
        assert_refused(api.delete("/teams/1/members/2").await, 409, "/workers/2 cannot be without");
        assert_refused(uri_list(&api, "PUT", "/teams/1/members", &["/workers/1"]).await, 409, "cannot be without");
        assert_eq!(column(&api, "/teams/1/members", "id").await, json!([1, 2, 3]));
        assert_eq!(api.get("/workers/1/auditor").await.status(), 404, "a hidden link has no route");
    }

    async fn one_to_one_works_from_both_sides(db: TestDatabase) {
        let (api, _) = company(&db).await;
        let (first, second) =
            (create(&api, "/desks", json!({ "owner": "/workers/1" })).await, create(&api, "/desks", json!({})).await);
        assert_eq!(api.get("/workers/1/desk").await.header("content-location"), Some(&*first));
        assert_eq!(
            properties(&api.patch(&second, json!({ "owner": "/workers/1" })).await.expect_status(409)),
            json!(["owner"])
        );
        uri_list(&api, "PUT", "/workers/1/desk", &[&second]).await.expect_status(204);
        assert_eq!(
            (
                api.get(&format!("{first}/owner")).await.status(),
                api.get(&format!("{second}/owner")).await.json()["id"].clone()
            ),
            (404, json!(1))
        );
        api.patch("/workers/2", json!({ "desk": second })).await.expect_status(200);
        api.get("/workers/1/desk").await.expect_status(404);
        api.delete("/workers/2/desk").await.expect_status(204);
        api.get(&format!("{second}/owner")).await.expect_status(404);
    }

    async fn a_delete_is_refused_by_name_or_unlinks_through_the_write_path(db: TestDatabase) {
        let (api, log) = company(&db).await;
        api.patch(
            "/workers/2",
            json!({ "mentor": "/workers/1", "skills": ["/skills/go"], "friends": ["/workers/1", "/workers/2"] }),
        )
        .await
        .expect_status(200);
        log.take();
        assert_refused(
            api.delete("/workers/1").await,
            409,
            "/workers/1 cannot be deleted while workers link there by `friends`: /workers/2",
        );
        assert_eq!(etag(&api, "/workers/2").await, "1", "the unlinking was undone");
        api.delete("/workers/2/friends/1").await.expect_status(204);
        log.take();
        api.delete("/workers/1").await.expect_status(200);
        api.delete("/skills/go").await.expect_status(200);
        assert_eq!(log.take(), ["linkDelete 2 mentor + -[(1)]", "delete 1", "linkDelete 2 skills + -[(go)]"]);
        assert_eq!(etag(&api, "/workers/2").await, "4");
        api.delete("/workers/2").await.expect_status(200);
    }

    async fn a_cascade_fires_hooks_and_survives_circles_and_depth(db: TestDatabase) {
        let (api, log) = company(&db).await;
        api.patch("/teams/1", json!({ "parent": "/teams/2", "lead": "/workers/1" })).await.expect_status(200);
        api.patch("/teams/2", json!({ "parent": "/teams/1" })).await.expect_status(200);
        let desk = create(&api, "/desks", json!({ "owner": "/workers/3" })).await;
        assert_refused(api.delete("/teams/2").await, 409, "desks link there by `owner`");
        api.delete(&desk).await.expect_status(200);
        log.take();
        api.delete("/teams/2").await.expect_status(200);
        assert_eq!(log.take(), ["delete 1", "delete 2", "delete 3"]);

        fill(&db, "teams (id, parent_id, version)", "n + 100, nullif(n + 99, 100), 0", 500).await;
        api.delete("/teams/101").await.expect_status(200);
        assert_eq!(count(&api, "/teams").await, 0);
    }

    async fn nothing_is_loaded_until_the_repository_is_asked(db: TestDatabase) {
        let (api, _) = company(&db).await;
        let job = async |tx: &mut Tx| {
            let mut workers = tx.repository::<Worker>();
            workers.link(1, Worker::SKILLS, [Link::to("rust"), Link::to("go")]).await?;
            workers.link(2, Worker::MENTOR, [Link::to(1)]).await?;
            let mut all = workers.list(Condition::all()).await?;
            assert!(all[0].skills.loaded().is_none() && all[0].desk.loaded().is_none());
            workers.save(all.remove(0)).await?;
            let mut all = workers.list(Condition::all()).await?;

            api.take_round_trips();
            workers.load_links_of_all(&mut all, Worker::SKILLS).await?;
            let mentors = workers.related_to_all(&all, Worker::MENTOR).await?;
            assert_eq!(api.take_round_trips().len(), 2);
            assert_eq!(
                (all[0].skills.loaded().unwrap(), all[1].skills.loaded().unwrap()),
                (&[Link::to("go"), Link::to("rust")][..], &[][..])
            );
            assert_eq!(mentors.iter().map(Vec::len).collect::<Vec<_>>(), [0, 1, 0]);
            assert_eq!(workers.related(&all[0], Worker::PUPILS).await?[0].mentor.as_ref().map(Link::id), Some(1));
            assert_eq!(
                workers.count(Worker::SKILLS.has("go").and(Worker::TEAM.matches(Team::PARENT.is_null()))).await?,
                1
            );

            all[0].skills.loaded_mut().unwrap().remove(0);
            workers.save(all.remove(0)).await?;
            workers.unlink(2, Worker::MENTOR, [Link::to(1)]).await.map(drop)
        };
        api.transaction(job).await.unwrap();
        assert_eq!(
            (column(&api, "/workers/1/skills", "name").await, column(&api, "/workers/1/pupils", "id").await),
            (json!(["rust"]), json!([]))
        );
    }

    async fn a_bad_uri_is_named_and_changes_nothing(db: TestDatabase) {
        let (api, _) = company(&db).await;
        for uri in [
            "/workers/9",
            "/workers/x",
            "/teams/1",
            "/workers/1/mentor",
            "/workers/",
            "1",
            "http://elsewhere.example/workers/1",
            "::",
        ] {
            assert_refused(uri_list(&api, "PUT", "/workers/1/friends", &["/workers/2", uri]).await, 400, uri);
            assert_refused(api.patch("/workers/1", json!({ "mentor": uri })).await, 400, uri);
        }
        assert_eq!(etag(&api, "/workers/1").await, "0");
        assert_refused(
            uri_list(&api, "PUT", "/workers/1/friends", &vec!["/workers/2"; 10_001]).await,
            400,
            "the limit `links` is 10000",
        );
    }

    async fn statements_do_not_grow_with_links(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().limits(Limits::default().links(70_000))).await;
        fill(&db, "skills", "'s' || n", 70_000).await;
        create(&api, "/teams", json!({})).await;
        let mut costs = Vec::new();
        for size in [1, 1000] {
            let team = create(&api, "/teams", json!({})).await;
            fill(&db, "workers (id, team_id, version)", "n + 10000, 1, 0", size).await;
            let workers: Vec<String> = (1..=size).map(|n| format!("/workers/{}", n + 10_000)).collect();
            let skills: Vec<String> = (1..=size).map(|n| format!("/skills/s{n}")).collect();
            costs.push([
                cost(&api, api.patch(&workers[0], json!({ "skills": skills }))).await,
                cost(&api, uri_list(&api, "POST", "/skills/s2000/holders", &workers)).await,
                cost(&api, api.patch(&team, json!({ "members": workers, "lead": workers[0] }))).await,
                cost(&api, api.get("/workers?size=1000")).await,
                cost(&api, api.delete("/skills/s2000")).await,
                cost(&api, api.delete(&team)).await,
            ]);
            db.execute("INSERT INTO skills VALUES ('s2000')").await;
        }
        assert_eq!(costs[0], costs[1]);

        let all: Vec<String> = (1..=70_000).map(|n| format!("/skills/s{n}")).collect();
        let worker = create(&api, "/workers", json!({ "team": "/teams/1", "skills": all })).await;
        let page = api.get(&format!("{worker}/skills")).await.json()["page"].clone();
        assert_eq!((&page["size"], &page["totalElements"]), (&json!(1000), &json!(70_000)), "too long to be unpaged");
    }
);
