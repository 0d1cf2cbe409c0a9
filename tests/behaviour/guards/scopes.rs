//! Scopes: for each type of caller, for writes, and for those who are not signed in.

use super::*;

#[derive(RestResource)]
struct Seat {
    #[rest(id)]
    tenant: String,
    #[rest(id)]
    number: i32,
}

#[derive(RestResource)]
struct Board {
    #[rest(id)]
    id: i64,
    #[rest(created_by)]
    owner: String,
    #[rest(default)]
    public: bool,
    #[rest(inverse = board)]
    cards: Links<Card>,
}

#[derive(RestResource)]
#[rest(unique(board, title))]
struct Card {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    board: Link<Board>,
    title: String,
}

#[derive(RestResource)]
#[rest(path = "memos")]
struct Memo {
    #[rest(id)]
    id: i64,
    #[rest(created_by)]
    author: String,
    #[rest(on_delete = cascade, unscoped)]
    board: Option<Link<Board>>,
    #[rest(on_delete = set_null, unscoped)]
    also: Option<Link<Board>>,
    #[rest(on_delete = cascade)]
    pinned_to: Option<Link<Board>>,
    reply_to: Option<Link<Memo>>,
}

#[derive(RestResource)]
struct Room {
    #[rest(id)]
    id: i64,
    #[rest(unique)]
    name: String,
    #[rest(contained, default)]
    guests: Vec<Guest>,
    #[rest(many_to_many)]
    boards: Links<Board>,
}

#[derive(RestPart)]
struct Guest {
    login: String,
}

/// Each reads their own boards and the public ones, and writes their own. Eve's first is public and has a card, her
/// second is not, and the third is Max's.
async fn boards(db: &TestDatabase) -> TestApi {
    let own = |caller: &Caller<Member>| Board::OWNER.eq(caller.id());
    let rest = Rest::default()
        .resource::<Board>()
        .resource::<Card>()
        .resource::<Memo>()
        .scope(move |caller| own(caller).or(Board::PUBLIC.eq(true)))
        .scope(|key: &Caller<ApiKey>| Board::OWNER.eq(key.0))
        .write_scope(own)
        .anonymous_scope(|| Board::PUBLIC.eq(true))
        .write_scope(move |caller| Card::BOARD.matches(own(caller)))
        .scope(|caller: &Caller<Member>| Memo::AUTHOR.eq(caller.id()));
    let api = TestApi::start_on(db, rest).await;
    for (owner, public) in [("eve", true), ("eve", false), ("max", false)] {
        Client::new(&api, member(owner, "north")).create("/boards", json!({ "public": public })).await;
    }
    Client::new(&api, member("eve", "north")).create("/cards", json!({ "board": "/boards/1", "title": "plan" })).await;
    api
}

on_both!(
    async fn a_create_outside_the_scope_is_403_whatever_the_other_tenant_has(db: TestDatabase) {
        let api = projects(&db).await;
        for name in ["picnic", "merger"] {
            let project = json!({ "tenant": "south", "name": name });
            api.post("/projects", project).caller(admin("ned", "north")).await.expect_status(403);
        }
    }

    async fn a_dry_run_does_not_tell_what_the_other_tenant_has(db: TestDatabase) {
        let api = projects(&db).await;
        let file = "tenant,name\nsouth,picnic\nsouth,merger\n";
        let import = api.request("POST", "/projects?dryRun=true&onError=skip").body("text/csv", file);
        let outcome = import.caller(admin("ned", "north")).await.expect_status(200).json();
        assert_eq!([&outcome["failed"][0]["status"], &outcome["failed"][1]["status"]], [403, 403]);
    }

    async fn so_is_a_change_and_a_conflict_within_the_scope_is_still_409(db: TestDatabase) {
        let api = projects(&db).await;
        let ned = Client::new(&api, admin("ned", "north"));
        ned.create("/projects", json!({ "tenant": "north", "name": "own" })).await;
        for name in ["picnic", "merger"] {
            ned.send("PATCH", "/projects/2", json!({ "tenant": "south", "name": name })).await.expect_status(403);
        }
        ned.send("POST", "/projects", json!({ "tenant": "north", "name": "own" })).await.expect_status(409);
    }

    async fn so_is_a_put_on_a_composite_id(db: TestDatabase) {
        let rest = Rest::default().resource::<Seat>().scope(|caller: &Caller<Member>| Seat::TENANT.eq(caller.tenant));
        let api = TestApi::start_on(&db, rest).await;
        api.put("/seats/south,1", json!({})).caller(member("sue", "south")).await.expect_status(201);
        let ned = Client::new(&api, member("ned", "north"));
        let taken = ned.send("PUT", "/seats/south,1", json!({})).await.expect_status(403);
        assert_eq!(ned.send("PUT", "/seats/south,2", json!({})).await.text(), taken.text());
        assert_eq!(ned.send("POST", "/seats", json!({ "tenant": "south", "number": 1 })).await.text(), taken.text());
    }

    async fn so_is_a_write_whose_scope_rests_on_children_or_links(db: TestDatabase) {
        let scope = |caller: &Caller<Member>| {
            Room::GUESTS.matches(Guest::LOGIN.eq(caller.id())).or(Room::BOARDS.matches(Board::OWNER.eq(caller.id())))
        };
        let api = TestApi::start_on(
            &db,
            Rest::default().resource::<Board>().resource::<Card>().resource::<Room>().scope(scope),
        )
        .await;
        let max = Client::new(&api, member("max", "north"));
        max.create("/boards", json!({})).await;
        max.create("/rooms", json!({ "name": "a", "guests": [{ "login": "max" }] })).await;
        let cases = [
            (json!({ "name": "a" }), 403),
            (json!({ "name": "a", "guests": [{ "login": "eve" }] }), 403),
            (json!({ "name": "a", "guests": [{ "login": "eve" }, { "login": "max" }] }), 409),
            (json!({ "name": "a", "boards": ["/boards/1"] }), 409),
        ];
        for (room, status) in cases {
            max.send("POST", "/rooms", room).await.expect_status(status);
        }
    }

    async fn each_type_of_caller_has_its_own_scope_and_any_other_the_public_rows(db: TestDatabase) {
        let api = boards(&db).await;
        let ids = async |request: TestRequest| {
            items(&request.await).iter().map(|board| board["id"].clone()).collect::<Value>()
        };
        assert_eq!(ids(api.get("/boards").caller(member("max", "north"))).await, json!([1, 3]));
        assert_eq!(ids(api.get("/boards").caller(Caller::new("key", ApiKey("eve")))).await, json!([1, 2]));
        assert_eq!(ids(api.get("/boards").caller(Caller::new("other", ()))).await, json!([1]));
        assert_eq!(ids(api.get("/boards")).await, json!([1]));
        api.get("/boards/2").await.expect_status(404);
        api.get("/memos").await.expect_status(401);
        api.get("/memos").caller(Caller::new("key", ApiKey("eve"))).await.expect_status(403);
        let in_a_job = api.transaction(async |tx| tx.repository::<Board>().count(Condition::all()).await).await;
        assert_says(&in_a_job.unwrap_err().to_string(), &["needs a caller"]);
    }

    async fn nobody_writes_a_row_by_being_able_to_read_it(db: TestDatabase) {
        let api = boards(&db).await;
        let writes = || {
            let relink = api.request("PUT", "/boards/1/cards").body("text/uri-list", "");
            [
                api.patch("/boards/1", json!({ "public": false })),
                api.delete("/boards/1"),
                relink,
                api.delete("/cards/1"),
            ]
        };
        for request in writes().into_iter().chain([api.post("/boards", json!({}))]) {
            request.await.expect_status(401);
        }
        for request in writes() {
            assert_refused(request.caller(member("max", "north")).await, 403, "may not change");
        }
        for request in writes() {
            request.caller(Caller::new("key", ApiKey("eve"))).await.expect_status(403);
        }
    }

    async fn whoever_a_policy_refuses_is_not_told_which_rows_are_there(db: TestDatabase) {
        let rest = Rest::default()
            .resource::<Seat>()
            .policy::<Seat>(is_admin)
            .write_scope(|caller: &Caller<Member>| Seat::TENANT.eq(caller.tenant));
        let api = TestApi::start_on(&db, rest).await;
        api.put("/seats/south,1", json!({})).caller(admin("sue", "south")).await.expect_status(201);
        for method in ["PUT", "PATCH", "DELETE"] {
            let request = |seat: &str| api.request(method, seat).body("application/json", "{}");
            let answers = async |seat: &str| {
                let of_member = request(seat).caller(member("ned", "north")).await;
                let of_key = request(seat).caller(Caller::new("key", ApiKey("north"))).await;
                [of_member.text(), of_key.text(), request(seat).await.text()]
            };
            assert_eq!(answers("/seats/south,1").await, answers("/seats/south,2").await, "{method}");
        }
    }

    async fn a_write_scope_binds_both_sides_of_a_link_and_no_target(db: TestDatabase) {
        let api = boards(&db).await;
        let max = Client::new(&api, member("max", "north"));
        max.link("POST", "/boards/3/cards", "/cards/1").await.expect_status(403);
        for title in ["plan", "other"] {
            max.send("POST", "/cards", json!({ "board": "/boards/1", "title": title })).await.expect_status(403);
        }
        let card = max.create("/cards", json!({ "board": "/boards/3", "title": "plan" })).await;
        max.link("PUT", &format!("/cards/{}/board", card["id"]), "/boards/1").await.expect_status(403);
        max.create("/memos", json!({ "board": "/boards/1" })).await;
    }

    async fn the_repository_locks_what_it_can_read_and_changes_what_it_can_write(db: TestDatabase) {
        let api = boards(&db).await;
        let as_max = api.transactions().caller(member("max", "north"));
        as_max.run(async |tx| tx.repository::<Board>().lock(1).await.map(drop)).await.unwrap();
        let update =
            as_max.run(async |tx| tx.repository::<Board>().update(1, |board| board.public = false).await.map(drop));
        assert_eq!(update.await.unwrap_err().status(), 403);
        assert_eq!(as_max.run(async |tx| tx.repository::<Board>().delete_all().await).await.unwrap(), 1);
    }

    async fn an_on_delete_reaches_outside_the_scope_only_where_it_says_so(db: TestDatabase) {
        let api = boards(&db).await;
        let [eve, max] = ["eve", "max"].map(|name| Client::new(&api, member(name, "north")));
        max.create("/memos", json!({ "board": "/boards/1" })).await;
        max.create("/memos", json!({ "also": "/boards/1" })).await;
        max.create("/memos", json!({ "pinnedTo": "/boards/1" })).await;
        assert!(!eve.delete("/boards/1").await.expect_status(409).text().contains("/memos/"));
        max.send("PATCH", "/memos/3", json!({ "pinnedTo": null, "replyTo": "/memos/1" })).await.expect_status(200);
        assert!(!eve.delete("/boards/1").await.expect_status(409).text().contains("/memos/"));
        max.delete("/memos/3").await.expect_status(200);
        eve.delete("/boards/1").await.expect_status(200);
        assert_eq!(max.column("/memos", "id").await, json!([2]));
    }
);
