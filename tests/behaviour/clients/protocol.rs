//! What Spring's clients rely on.

use super::*;

#[derive(RestResource)]
struct Account {
    #[rest(id)]
    id: i64,
    balance: Decimal,
    #[rest(default)]
    is_open: bool,
    #[rest(default)]
    scores: Vec<i32>,
    #[rest(json, default)]
    settings: std::collections::BTreeMap<String, i64>,
}

on_both!(
    async fn a_large_integer_may_be_quoted(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        create(&api, "/books", json!({ "title": "Emma", "copiesSold": "9007199254740993" })).await;
        let stored = api.transaction(async |tx| tx.repository::<Book>().get(1).await).await.unwrap();
        assert_eq!(stored.copies_sold, Some(9_007_199_254_740_993));
    }

    async fn a_collection_is_served_in_the_compact_media_type(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma" })]).await;
        let compact = api.get("/books").header("accept", "application/x-spring-data-compact+json").await;
        let links = compact.expect_status(200).json()["links"].to_string();
        assert_says(&links, &["/books/1"]);
    }

    async fn the_profile_root_is_served_as_alps(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let profile = api.get("/profile").header("accept", "application/alps+json").await.expect_status(200);
        assert_says(profile.header("content-type").unwrap(), &["application/alps+json"]);
        assert_says(&profile.text(), &["/profile/books"]);
    }

    async fn a_link_in_the_links_of_a_create_is_set_or_refused(db: TestDatabase) {
        let api = shop_with_books(&db, &[]).await;
        let book = json!({ "title": "Emma", "_links": { "author": { "href": "/authors/2" } } });
        let answer = api.post("/books", book).await;
        if answer.status() == 201 {
            assert_eq!(column(&api, "/authors/2/books", "title").await, json!(["Emma"]));
        } else {
            assert_says(&answer.expect_status(400).text(), &["author"]);
            assert_eq!(count(&api, "/books").await, 0);
        }
    }

    async fn a_collection_with_no_method_left_is_405(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        api.get("/warehouses").await.expect_status(405);
        api.post("/warehouses", json!({})).await.expect_status(405);
    }

    async fn a_created_row_of_a_hidden_resource_has_no_dead_link(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        create(&api, "/orders", json!({ "currency": "EUR", "delivery": "PICKUP" })).await;
        let payment = api.request("POST", "/orders/1/payment").await.expect_status(201);
        let body = payment.json();
        let hrefs = descendants(&body).into_iter().filter_map(|link| link["href"].as_str());
        for url in hrefs.chain(payment.header("location")) {
            let without_template = url.split('{').next().unwrap();
            assert_ne!(api.get(without_template).await.status(), 404, "{url}");
        }
    }

    async fn the_etag_of_an_association_works_in_if_match_on_the_same_url(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "author": "/authors/1" })]).await;
        // Now the book is at another version than either author.
        api.patch("/books/1", json!({ "rating": 5 })).await.expect_status(200);
        let read = api.get("/books/1/author").await.expect_status(200);
        let set_author = |author: &str| {
            let request = api.request("PUT", "/books/1/author").body("text/uri-list", author);
            request.header("if-match", read.header("etag").unwrap())
        };
        set_author("/authors/2").await.expect_status(204);
        set_author("/authors/1").await.expect_status(412);
        assert_eq!(api.get("/books/1/author").await.json()["name"], "Eve");
    }

    async fn a_timestamp_may_lack_its_seconds_or_the_colon_of_its_offset(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        for sent in ["2026-03-01T10:00Z", "2026-03-01T10:00:00+0000"] {
            let book = api.post("/books", json!({ "title": "Emma", "published": sent })).await.expect_status(201);
            assert_eq!(book.json()["published"], "2026-03-01T10:00:00Z", "{sent}");
        }
        assert_eq!(count(&api, "/books?published=2026-03-01T10:00:00%2B0000").await, 2);
    }

    async fn a_plus_that_became_a_space_is_pointed_out(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop()).await;
        let refusal = api.get("/books?published.gte=2026-03-01T10:00:00+02:00").await.expect_status(400).text();
        assert!(refusal.contains("%2B") || refusal.contains("space"), "{refusal}");
    }

    async fn numbers_are_strings_on_request(db: TestDatabase) {
        let quoted = Rest::default().resource::<Account>().decimals_as_strings().large_integers_as_strings();
        let api = TestApi::start_on(&db, quoted).await;
        let account =
            api.post("/accounts", json!({ "balance": "0.1", "scores": [1], "settings": { "a": 1 } })).await.json();
        assert_eq!(
            [&account["id"], &account["balance"], &account["scores"][0], &account["settings"]["a"]],
            [&json!("1"), &json!("0.1"), &json!(1), &json!(1)]
        );
        api.put("/accounts/1", &account).await.expect_status(200);
        let test = json!([{ "op": "test", "path": "/balance", "value": "0.1" }]).to_string();
        api.request("PATCH", "/accounts/1").body("application/json-patch+json", test).await.expect_status(200);

        let document = api.get("/openapi.json").await.json();
        let profile = api.get("/profile/accounts").header("accept", "application/schema+json").await.json();
        for properties in [&document["components"]["schemas"]["Account"]["properties"], &profile["properties"]] {
            assert_eq!([&properties["id"]["type"], &properties["balance"]["type"]], ["string", "string"]);
            assert!(!properties["settings"].to_string().contains("string"), "{properties}");
        }
    }

    async fn a_lenient_api_takes_quoted_scalars(db: TestDatabase) {
        let body = json!({ "balance": 1, "isOpen": "true", "scores": ["7"] });
        TestApi::start_on(&db, Rest::default().resource::<Account>())
            .await
            .post("/accounts", &body)
            .await
            .expect_status(400);
        let api = TestApi::start_on(&db, Rest::default().resource::<Account>().lenient()).await;
        let account = api.post("/accounts", &body).await.expect_status(201).json();
        assert_eq!([&account["isOpen"], &account["scores"]], [&json!(true), &json!([7])]);
        api.post("/accounts", json!({ "balance": 1, "isOpen": "yes" })).await.expect_status(400);
    }

    async fn a_copy_of_an_item_can_be_posted_and_a_wrong_link_is_refused(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "author": "/authors/1" })]).await;
        create(&api, "/books", api.get("/books/1?embed=author").await.json()).await;
        let tagged = json!({ "title": "Kim", "_links": { "tags": [{ "href": "/tags/1" }, { "href": "/tags/2" }] } });
        assert_eq!(count(&api, &format!("{}/tags?size=5", create(&api, "/books", tagged).await)).await, 2);
        for (href, member) in
            [("/tags/1", Value::Null), ("/authors/9", "/authors/9".into()), ("/authors/1", "/authors/2".into())]
        {
            let body = json!({ "title": "Kim", "author": member, "_links": { "author": { "href": href } } });
            assert_refused(api.post("/books", body).await, 400, "author");
        }
        let mistyped = json!({ "title": "Kim", "_links": { "autor": { "href": "/authors/1" } } });
        assert_refused(api.post("/books", mistyped).await, 400, "autor");
    }

    async fn the_other_etags_still_work_beside_that_of_an_association(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "author": "/authors/1" })]).await;
        let linked = api.get("/books/1/author").await;
        let tag = linked.header("etag").unwrap();
        api.get("/books/1/author").header("if-none-match", tag).await.expect_status(304);
        api.patch("/authors/2", json!({ "name": "Bea" })).header("if-match", tag).await.expect_status(412);
        api.patch("/authors/1", json!({ "name": "Bea" })).header("if-match", tag).await.expect_status(200);
        api.delete("/books/1/author").header("if-match", tag).await.expect_status(412);
        api.delete("/books/1/author").header("if-match", "\"0\"").await.expect_status(204);
    }
);
