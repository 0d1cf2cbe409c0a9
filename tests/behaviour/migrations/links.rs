//! Links whose names or targets change.

use super::*;

#[derive(RestResource)]
struct Folder {
    #[rest(id)]
    id: i64,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(RestResource)]
struct Post {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = set_null)]
    folder: Option<Link<Folder>>,
}

#[derive(RestResource)]
#[rest(renamed_from = "Post")]
struct Article {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = set_null, renamed_from = "folder")]
    home: Option<Link<Folder>>,
}

#[derive(RestResource)]
#[rest(table = "posts")]
struct Reply {
    #[rest(id)]
    id: i64,
    folder: Option<Link<Reply>>,
}

#[derive(RestResource)]
#[rest(table = "posts")]
struct Swapped {
    #[rest(id, renamed_from = "folder_id")]
    id: i64,
    #[rest(renamed_from = "id")]
    folder_id: Option<i64>,
}

fn folders() -> Rest {
    Rest::default().resource::<Folder>().trash_policy(|_: &Access<'_, Folder>| true)
}

async fn with_a_post(db: &TestDatabase) -> TestApi {
    let api = TestApi::start_on(db, folders().resource::<Post>()).await;
    let folder = create(&api, "/folders", json!({})).await;
    create(&api, "/posts", json!({ "folder": folder })).await;
    api
}

on_both!(
    async fn the_trash_follows_a_rename(db: TestDatabase) {
        with_a_post(&db).await.delete("/folders/1").await.expect_status(200);
        let api = TestApi::start_on(&db, folders().resource::<Article>().update_tables()).await;
        api.request("POST", "/folders/trash/1/restore").await.expect_status(200);
        assert_eq!(api.get("/articles/1/home").await.expect_status(200).json()["id"], 1);
    }

    async fn ids_are_not_taken_for_those_of_another_table(db: TestDatabase) {
        with_a_post(&db).await;
        let started = folders().resource::<Reply>().update_tables().database(db.connect().await).build().await;
        assert_says(&started.err().unwrap().to_string(), &["ids of `folders`", "--allow-loss posts.folder_id"]);
    }

    async fn two_names_cannot_be_swapped(db: TestDatabase) {
        with_a_post(&db).await;
        let refusal = folders().resource::<Swapped>().database(db.connect().await).check_tables().await.unwrap_err();
        assert_says(&refusal.to_string(), &["rename it first"]);
    }
);
