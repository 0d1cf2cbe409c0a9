//! What caches are told.

use super::*;

#[derive(RestResource)]
#[rest(cache_control = "public, max-age=60", projection(signed = Signed))]
struct Poster {
    #[rest(id)]
    id: i64,
    #[rest(version)]
    version: i64,
    project: Link<Project>,
}

#[derive(RestProjection)]
struct Signed {
    #[rest(from = project.name)]
    project: String,
}

#[track_caller]
fn assert_cache_control(response: &TestResponse, wanted: &[&str]) {
    let header = response.header("cache-control").unwrap_or_default();
    for directive in wanted {
        assert!(header.split(',').any(|given| given.trim() == *directive), "`{directive}` is not in `{header}`");
    }
}

on_both!(
    async fn a_cache_must_ask_before_it_reuses_a_row(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Project>()).await;
        let url = create(&api, "/projects", json!({ "tenant": "south", "name": "merger" })).await;
        assert_cache_control(&api.get(&url).await.expect_status(200), &["no-cache"]);
    }

    async fn rows_under_a_scope_are_private_to_their_caller(db: TestDatabase) {
        let api = projects(&db).await;
        for target in ["/projects/1", "/projects"] {
            let answer = api.get(target).caller(member("sam", "south")).await.expect_status(200);
            assert_cache_control(&answer, &["no-cache", "private"]);
        }
    }

    async fn a_caller_or_any_guard_makes_every_answer_private(db: TestDatabase) {
        let rest = || Rest::default().resource::<Project>().exports(Exports::default());
        let open = TestApi::start_on(&db, rest()).await;
        let guarded = TestApi::start_on(&db, rest().default_policy(|_| true)).await;
        let created = open.post("/projects", json!({ "tenant": "south", "name": "merger" })).await;
        assert_eq!(created.header("cache-control"), Some("no-cache"));
        let requests = |api: &TestApi| {
            let unchanged =
                api.get("/projects/1").header("if-modified-since", created.header("last-modified").unwrap());
            [
                unchanged,
                api.get("/projects").header("accept", "text/csv"),
                api.get("/projects/2"),
                api.request("HEAD", "/projects/1"),
            ]
        };
        let signed_in = requests(&open).map(|request| request.caller(member("sam", "south")));
        for request in signed_in.into_iter().chain(requests(&guarded)) {
            assert_eq!(request.await.header("cache-control"), Some("no-cache, private"));
        }
    }

    async fn a_resource_chooses_only_for_reads_of_its_own_rows(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Project>().resource::<Poster>()).await;
        let project = create(&api, "/projects", json!({ "tenant": "south", "name": "merger" })).await;
        create(&api, "/posters", json!({ "project": project })).await;
        for request in [api.get("/posters"), api.get("/posters/1"), api.get("/posters/1").header("if-none-match", "0")]
        {
            assert_eq!(request.await.header("cache-control"), Some("public, max-age=60"));
        }
        let others = ["/posters/1/project", "/posters?projection=signed", "/posters/2"].map(|target| api.get(target));
        for request in others.into_iter().chain([api.patch("/posters/1", json!({}))]) {
            assert_eq!(request.await.header("cache-control"), Some("no-cache"));
        }
    }
);

#[tokio::test]
async fn no_choice_lets_a_proxy_share_what_a_guard_let_through() {
    let rest = || Rest::default().resource::<Project>().resource::<Poster>();
    for guarded in [rest().anonymous_scope(|| Poster::ID.eq(1)), rest().policy::<Poster>(|_| true)] {
        let api = TestApi::start(guarded).await;
        let signed_in = api.get("/posters").caller(member("sam", "south")).await;
        assert_eq!(signed_in.header("cache-control"), Some("private, max-age=60"));
        assert_eq!(api.get("/posters").await.header("cache-control"), Some("public, max-age=60"));
    }
}
