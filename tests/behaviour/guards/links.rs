//! Guards on what is linked, and on what a link gives away.

use super::*;

#[derive(RestResource)]
struct Group {
    #[rest(id)]
    id: String,
    #[rest(inverse = groups)]
    members: Links<User>,
}

#[derive(RestResource)]
struct User {
    #[rest(id)]
    id: String,
    #[rest(many_to_many)]
    groups: Links<Group>,
}

#[derive(RestResource)]
struct Person {
    #[rest(id)]
    id: i64,
    #[rest(lookup)]
    email: String,
}

#[derive(RestResource)]
struct Review {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    author: Link<Person>,
}

struct ReviewSearches;

#[repository_searches(Review)]
impl ReviewSearches {
    #[search]
    fn written_by(author: Link<Person>) -> Condition<Review> {
        Review::AUTHOR.eq(author)
    }
}

/// Everybody reads reviews, and only admins know who wrote them. Ada wrote the only one.
async fn reviews(db: &TestDatabase) -> TestApi {
    let rest = Rest::default().resource::<Person>().resource::<Review>().searches(ReviewSearches);
    let api = TestApi::start_on(db, rest.policy::<Person>(is_admin)).await;
    let rows = [
        ("/people", json!({ "email": "ada@example.org" })),
        ("/reviews", json!({ "author": "/people/ada@example.org" })),
    ];
    for (path, row) in rows {
        api.post(path, row).caller(admin("ned", "north")).await.expect_status(201);
    }
    api
}

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
    owner: String,
    #[rest(filter)]
    parent: Option<Link<Task>>,
    #[rest(many_to_many)]
    blockers: Links<Task>,
    #[rest(contained, default)]
    mentions: Vec<Mention>,
}

#[derive(RestPart)]
struct Mention {
    about: Link<Task>,
}

/// Eve owns the first two, and Max the third, whose parent is her first.
async fn tasks(db: &TestDatabase) -> TestApi {
    let rest = Rest::default().resource::<Task>().scope(|caller: &Caller<Member>| Task::OWNER.eq(caller.id()));
    let api = TestApi::start_on(db, rest).await;
    db.execute("INSERT INTO tasks (id, owner, parent_id) VALUES (1, 'eve', NULL), (2, 'eve', NULL), (3, 'max', 1)")
        .await;
    api
}

on_both!(
    async fn proposed_holds_a_link_that_is_added_through_the_associations_route(db: TestDatabase) {
        let joins_no_admins = |access: &Access<'_, User>| {
            let groups = access.proposed().and_then(|user| user.groups.loaded()).unwrap_or_default();
            !groups.contains(&Link::to("admins"))
        };
        let rest = Rest::default().resource::<Group>().resource::<User>().policy(joins_no_admins);
        let api = TestApi::start_on(&db, rest).await;
        for (path, id) in [("/groups", "admins"), ("/groups", "chess"), ("/users", "max")] {
            create(&api, path, json!({ "id": id })).await;
        }
        let join = |group: &str| {
            api.request("POST", "/users/max/groups").body("text/uri-list", group).caller(member("max", "north"))
        };
        join("/groups/chess").await.expect_status(204);
        join("/groups/admins").await.expect_status(403);
        assert_eq!(column(&api, "/users/max/groups", "id").await, json!(["chess"]));
    }

    async fn every_route_that_edits_links_shows_the_policy_all_of_them_before_and_after(db: TestDatabase) {
        let log = Log::default();
        let seen = log.clone();
        let watch = move |access: &Access<'_, User>| {
            let groups =
                |user: Option<&User>| Some(user?.groups.loaded()?.iter().map(Link::id).collect::<Vec<_>>().join(" "));
            if let Some((old, new)) = groups(access.row()).zip(groups(access.proposed())) {
                seen.push(format!("{old} -> {new}"));
            }
            true
        };
        let api = TestApi::start_on(&db, Rest::default().resource::<Group>().resource::<User>().policy(watch)).await;
        for (path, id) in [("/groups", "a"), ("/groups", "b"), ("/groups", "c"), ("/users", "max")] {
            create(&api, path, json!({ "id": id })).await;
        }
        let max = Client::new(&api, member("max", "north"));
        let edits = [
            (max.link("POST", "/users/max/groups", "/groups/a"), " -> a"),
            (max.link("PATCH", "/users/max/groups", "/groups/b"), "a -> a b"),
            (max.delete("/users/max/groups/a"), "a b -> b"),
            (max.link("PUT", "/users/max/groups", "/groups/c"), "b -> c"),
            (max.link("POST", "/groups/a/members", "/users/max"), "c -> c a"),
            (max.delete("/groups/c/members/max"), "a c -> a"),
            (max.send("PATCH", "/groups/b", json!({ "members": ["/users/max"] })), "a -> a b"),
            (max.send("POST", "/groups", json!({ "id": "d", "members": ["/users/max"] })), "a b -> a b d"),
            (max.link("PUT", "/groups/a/members", ""), "a b d -> b d"),
            (max.send("PATCH", "/users/max", json!({ "groups": [] })), "b d -> "),
        ];
        for (request, expected) in edits {
            assert!(request.await.status() < 300, "{expected}");
            assert_eq!(log.take(), [expected]);
        }
    }

    async fn a_filter_by_a_lookup_value_needs_the_targets_policy(db: TestDatabase) {
        let api = reviews(&db).await;
        let by_ada = || api.get("/reviews?author=ada@example.org");
        assert_eq!(items(&by_ada().caller(admin("ned", "north")).await).len(), 1);
        by_ada().caller(member("max", "north")).await.expect_status(403);
    }

    async fn a_search_by_a_lookup_value_needs_the_targets_policy(db: TestDatabase) {
        let api = reviews(&db).await;
        let search = |email: &str| api.get(&format!("/reviews/search/writtenBy?author={email}"));
        assert_eq!(items(&search("ada@example.org").caller(admin("ned", "north")).await).len(), 1);
        for email in ["ada@example.org", "nobody@example.org"] {
            search(email).caller(member("max", "north")).await.expect_status(403);
        }
    }

    async fn neither_a_negated_filter_nor_a_members_url_tells_who_is_linked(db: TestDatabase) {
        let api = reviews(&db).await;
        let max = Client::new(&api, member("max", "north"));
        for email in ["ada@example.org", "nobody@example.org"] {
            max.get(&format!("/reviews?author.ne={email}")).await.expect_status(403);
            max.get(&format!("/reviews/1/author/{email}")).await.expect_status(403);
        }
        max.get("/reviews?author.null=false").await.expect_status(200);
    }

    async fn a_target_outside_the_scope_cannot_be_linked_though_another_field_links_to_it(db: TestDatabase) {
        let api = tasks(&db).await;
        for hidden in ["/tasks/2", "/tasks/1"] {
            let block = api.patch("/tasks/3", json!({ "blockers": [hidden] }));
            block.caller(member("max", "north")).await.expect_status(400);
        }
    }

    async fn a_childs_link_outside_the_scope_can_move_and_cannot_multiply(db: TestDatabase) {
        let api = tasks(&db).await;
        db.execute("INSERT INTO task_mentions (task_id, list_position, about_id) VALUES (3, 0, 2)").await;
        let max = Client::new(&api, member("max", "north"));
        let mention = |ids: &[i64]| {
            let mentions: Value = ids.iter().map(|id| json!({ "about": format!("/tasks/{id}") })).collect();
            max.send("PATCH", "/tasks/3", json!({ "mentions": mentions }))
        };
        mention(&[3, 2]).await.expect_status(200);
        mention(&[2, 2]).await.expect_status(400);
        mention(&[1]).await.expect_status(400);
    }

    async fn a_link_that_leads_outside_the_scope_counts_as_null(db: TestDatabase) {
        let api = tasks(&db).await;
        assert_eq!(Client::new(&api, member("max", "north")).column("/tasks?parent.null=true", "id").await, json!([3]));
    }
);
