//! Foreign keys that do not simply lead to an id.

use super::*;

#[derive(RestResource)]
struct Team {
    #[rest(id)]
    id: i32,
    name: String,
}

#[derive(RestResource)]
struct Player {
    #[rest(id)]
    id: i32,
    team: Link<Team>,
}

#[derive(RestResource)]
struct Project {
    #[rest(id)]
    tenant: i32,
    #[rest(id)]
    number: i32,
    name: String,
}

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    tenant: i32,
    #[rest(id)]
    number: i32,
    #[rest(column("tenant", "project_number"))]
    project: Link<Project>,
}

/// Every column that refers to a club or a cup holds its code.
#[derive(RestResource)]
struct Club {
    #[rest(id)]
    id: i32,
    code: Option<String>,
    #[rest(inverse = club)]
    fans: Links<Fan>,
    #[rest(many_to_many)]
    cups: Links<Cup>,
}

#[derive(RestResource)]
struct Fan {
    #[rest(id)]
    id: i32,
    #[rest(column = "club_code", filter, on_delete = set_null)]
    club: Option<Link<Club>>,
}

#[derive(RestResource)]
struct Cup {
    #[rest(id)]
    id: i32,
    code: String,
    #[rest(inverse = cups)]
    clubs: Links<Club>,
    #[rest(contained, default)]
    rounds: Vec<Round>,
}

#[derive(RestPart)]
struct Round {
    winner: Link<Club>,
}

#[derive(RestResource)]
struct Board {
    #[rest(id)]
    tenant: i32,
    #[rest(id, generated)]
    number: i32,
    #[rest(inverse = board)]
    cards: Links<Card>,
    #[rest(many_to_many(owner_column("tenant", "board"), target_column("tenant", "card")))]
    pins: Links<Card>,
}

#[derive(RestResource)]
struct Card {
    #[rest(column("tenant", "board_number"), on_delete = set_null)]
    board: Option<Link<Board>>,
    #[rest(id)]
    tenant: i32,
    #[rest(id)]
    number: i32,
}

#[derive(RestResource)]
#[rest(table = "tasks")]
struct Swapped {
    #[rest(id)]
    id: i32,
    #[rest(column("project_number", "tenant"))]
    project: Link<Project>,
}

/// Players refer to a team's code, and each team's code is the other's id. The one player is with the Reds.
async fn league(db: &TestDatabase) -> TestApi {
    let id = serial(db);
    db.execute(&format!(
        "CREATE TABLE teams (id {id}, code integer UNIQUE, name text NOT NULL);
        CREATE TABLE players (id {id}, team_id integer NOT NULL REFERENCES teams (code));
        INSERT INTO teams (code, name) VALUES (2, 'Reds'), (1, 'Blues');
        INSERT INTO players (team_id) VALUES (2)"
    ))
    .await;
    TestApi::start_on(db, Rest::default().resource::<Team>().resource::<Player>()).await
}

async fn clubs(db: &TestDatabase) -> TestApi {
    let id = serial(db);
    db.execute(&format!(
        "CREATE TABLE clubs (id {id}, code text UNIQUE);
        CREATE TABLE cups (id {id}, code text NOT NULL UNIQUE);
        CREATE TABLE fans (id {id}, club_code text REFERENCES clubs (code));
        CREATE TABLE club_cups (club_id text NOT NULL REFERENCES clubs (code), cup_id text NOT NULL REFERENCES cups (code),
            PRIMARY KEY (club_id, cup_id));
        CREATE TABLE cup_rounds (cup_id text NOT NULL REFERENCES cups (code), list_position integer NOT NULL,
            winner_id text NOT NULL REFERENCES clubs (code), PRIMARY KEY (cup_id, list_position));
        INSERT INTO clubs (code) VALUES ('RED'), ('BLU'), (NULL);
        INSERT INTO fans (club_code) VALUES ('RED'), ('BLU'), (NULL)"
    ))
    .await;
    TestApi::start_on(db, Rest::default().resource::<Club>().resource::<Fan>().resource::<Cup>()).await
}

on_both!(
    async fn a_link_reads_the_row_that_its_foreign_key_names(db: TestDatabase) {
        let api = league(&db).await;
        assert_eq!(api.get("/players/1/team").await.expect_status(200).json()["name"], "Reds");
    }

    async fn a_link_stores_the_column_that_its_foreign_key_names(db: TestDatabase) {
        let api = league(&db).await;
        create(&api, "/players", json!({ "team": "/teams/1" })).await;
        let query = "SELECT name FROM players JOIN teams ON code = team_id WHERE players.id = 2";
        assert_eq!(stored(&api, query).await, ["Reds"]);
    }

    async fn a_link_can_share_the_tenant_column_with_the_id(db: TestDatabase) {
        db.execute(
            "CREATE TABLE projects (tenant integer, number integer, name text NOT NULL, PRIMARY KEY (tenant, number));
            CREATE TABLE tasks (tenant integer, number integer, project_number integer NOT NULL,
                PRIMARY KEY (tenant, number), FOREIGN KEY (tenant, project_number) REFERENCES projects);
            INSERT INTO projects VALUES (1, 7, 'Bridge'), (2, 7, 'Tunnel')",
        )
        .await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Project>().resource::<Task>()).await;
        let task = create(&api, "/tasks", json!({ "tenant": 2, "number": 1, "project": "/projects/2,7" })).await;
        assert_eq!(api.get(&format!("{task}/project")).await.json()["name"], "Tunnel");

        let across_tenants = api.post("/tasks", json!({ "tenant": 2, "number": 2, "project": "/projects/1,7" })).await;
        assert!((400..500).contains(&across_tenants.status()), "{across_tenants:?}");
        assert_eq!(count(&api, "/tasks").await, 1);
    }

    async fn filters_sorts_and_the_inverse_side_follow_it(db: TestDatabase) {
        let api = clubs(&db).await;
        assert_eq!(column(&api, "/fans?club=2", "id").await, json!([2]));
        assert_eq!(column(&api, "/fans?sort=club.code", "id").await, json!([2, 1, 3]));
        assert_eq!(column(&api, "/clubs/1/fans", "id").await, json!([1]));
        uri_list(&api, "POST", "/clubs/2/fans", &["/fans/1", "/fans/3"]).await.expect_status(204);
        assert_eq!(stored(&api, "SELECT club_code FROM fans").await, ["BLU"; 3]);
        api.delete("/clubs/2").await.expect_status(200);
        assert_eq!(stored(&api, "SELECT coalesce(club_code, '-') FROM fans").await, ["-"; 3]);
    }

    async fn join_tables_and_children_follow_it(db: TestDatabase) {
        let api = clubs(&db).await;
        let rounds = |first: u8, second: u8| json!([{ "winner": format!("/clubs/{first}") }, { "winner": format!("/clubs/{second}") }]);
        let cup = create(&api, "/cups", json!({ "code": "FA", "clubs": ["/clubs/2"], "rounds": rounds(1, 1) })).await;
        api.patch(&cup, json!({ "rounds": rounds(1, 2) })).await.expect_status(200);
        assert_eq!(stored(&api, "SELECT club_id || cup_id FROM club_cups").await, ["BLUFA"]);
        assert_eq!(
            stored(&api, "SELECT cup_id || winner_id FROM cup_rounds ORDER BY list_position").await,
            ["FARED", "FABLU"]
        );
        assert_eq!(column(&api, "/clubs/2/cups", "code").await, json!(["FA"]));
        assert_says(api.get(&cup).await.json()["rounds"][1]["winner"].as_str().unwrap(), &["/clubs/2"]);
        api.delete("/clubs/1").await.expect_status(409);
        api.delete("/clubs/2/cups/1").await.expect_status(204);
        api.delete(&cup).await.expect_status(200);
    }

    async fn a_row_that_lacks_the_value_cannot_be_linked_to(db: TestDatabase) {
        let api = clubs(&db).await;
        assert_refused(api.patch("/fans/1", json!({ "club": "/clubs/3" })).await, 400, "lacks the value");
        assert_refused(uri_list(&api, "POST", "/clubs/3/fans", &["/fans/1"]).await, 400, "lacks the value");
        assert_eq!(stored(&api, "SELECT club_code FROM fans WHERE id = 1").await, ["RED"]);
    }

    async fn a_link_may_be_narrower_than_its_targets_id(db: TestDatabase) {
        let id = serial(&db);
        db.execute(&format!(
            "CREATE TABLE teams (id {id}, name text NOT NULL);
            CREATE TABLE players (id {id}, team_id smallint NOT NULL REFERENCES teams);
            INSERT INTO teams VALUES (1, 'Reds'), (70000, 'Blues'), (70001, 'Greens')"
        ))
        .await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Team>().resource::<Player>()).await;
        let player = create(&api, "/players", json!({ "team": "/teams/1" })).await;
        assert_eq!(api.get(&format!("{player}/team")).await.json()["name"], "Reds");
        let others = api.transaction(async |tx| tx.repository::<Team>().delete_where(Team::ID.gt(1)).await).await;
        assert_eq!(others.unwrap(), 2);
    }

    async fn no_route_links_across_a_shared_column(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Board>().resource::<Card>()).await;
        assert_says(&create(&api, "/boards", json!({ "tenant": 1 })).await, &["/boards/1,1"]);
        assert_says(&create(&api, "/boards", json!({ "tenant": 2 })).await, &["/boards/2,2"]);
        create(&api, "/cards", json!({ "tenant": 1, "number": 5 })).await;
        for (method, route, uri) in [
            ("PUT", "/cards/1,5/board", "/boards/2,2"),
            ("POST", "/boards/2,2/cards", "/cards/1,5"),
            ("POST", "/boards/2,2/pins", "/cards/1,5"),
        ] {
            assert_refused(uri_list(&api, method, route, &[uri]).await, 400, "agrees with this one");
        }
        for association in ["cards", "pins"] {
            uri_list(&api, "POST", &format!("/boards/1,1/{association}"), &["/cards/1,5"]).await.expect_status(204);
            assert_eq!(column(&api, &format!("/boards/1,1/{association}"), "number").await, json!([5]));
        }
        api.delete("/boards/1,1").await.expect_status(200);
        assert_eq!(api.get("/cards/1,5").await.json()["tenant"], 1);
        api.get("/cards/1,5/board").await.expect_status(404);
    }

    async fn columns_in_another_order_than_the_id_stop_start_up(db: TestDatabase) {
        let id = serial(&db);
        db.execute(&format!(
            "CREATE TABLE projects (tenant integer, number integer, name text NOT NULL, PRIMARY KEY (tenant, number));
            CREATE TABLE tasks (id {id}, tenant integer NOT NULL, project_number integer NOT NULL,
                FOREIGN KEY (tenant, project_number) REFERENCES projects)"
        ))
        .await;
        let error = start_error(&db, Rest::default().resource::<Project>().resource::<Swapped>()).await;
        assert_says(&error, &[r#"`column("tenant", "project_number")`"#]);
    }
);

#[derive(RestResource)]
struct Sticker {
    #[rest(id)]
    id: i32,
    #[rest(column = "team_name")]
    team: Option<Link<Team>>,
}

#[tokio::test]
async fn a_value_that_no_target_has_is_not_read_as_no_link() {
    let db = TestDatabase::sqlite();
    db.execute(
        "PRAGMA foreign_keys = OFF;
        CREATE TABLE teams (id integer PRIMARY KEY, name text NOT NULL UNIQUE);
        CREATE TABLE stickers (id integer PRIMARY KEY, team_name text REFERENCES teams (name));
        INSERT INTO stickers VALUES (1, 'gone')",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Team>().resource::<Sticker>()).await;
    api.get("/stickers/1/team").await.expect_status(500);
    api.patch("/stickers/1", json!({ "team": null })).await.expect_status(200);
    assert_eq!(stored(&api, "SELECT quote(team_name) FROM stickers").await, ["NULL"]);
}
