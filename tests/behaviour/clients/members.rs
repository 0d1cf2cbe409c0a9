//! A POST of a new row to a to-many.

use super::*;

struct Shouting;

#[OpenApi]
impl Shouting {
    #[oai(path = "/tags", method = "post")]
    async fn create(&self, mut tag: New<Tag>, mut tx: Tx) -> RestResult<Created<Tag>> {
        tag.label = tag.label.to_uppercase();
        Ok(Created(tag.create(&mut tx).await?))
    }
}

struct NoLinks;

#[repository_event_handler]
impl NoLinks {
    #[after_link_save]
    fn refuse(_book: &Book) -> RestResult<()> {
        Err(RestError::conflict("no more links"))
    }
}

async fn with_a_book(db: &TestDatabase, rest: Rest) -> TestApi {
    shop_with_books(db, &[json!({ "title": "Emma" })]).await;
    TestApi::start_on(db, rest).await
}

on_both!(
    async fn a_json_post_to_a_to_many_creates_the_row_and_links_it(db: TestDatabase) {
        let api = shop_with_books(&db, &[]).await;
        let book = create(&api, "/authors/2/books", json!({ "title": "Emma" })).await;
        assert_eq!(api.get(&book).await.json()["title"], "Emma");
        assert_eq!(column(&api, "/authors/2/books", "title").await, json!(["Emma"]));
    }

    async fn a_links_document_still_adds_links(db: TestDatabase) {
        let api = with_a_book(&db, shop()).await;
        api.post("/books/1/tags", json!({ "_links": { "tag": { "href": "/tags/1" } } })).await.expect_status(204);
        api.post("/books/1/tags", json!({ "label": "x", "_links": { "self": { "href": "/tags/2" } } }))
            .await
            .expect_status(204);
        api.post("/books/1/tags", json!({ "_links": { "tag": { "href": "/tags/9" } } })).await.expect_status(400);
        assert_eq!(column(&api, "/books/1/tags", "label").await, json!(["gothic", "satire"]));
    }

    async fn a_row_that_was_read_is_not_made_again(db: TestDatabase) {
        let api = with_a_book(&db, shop()).await;
        api.post("/books/1/tags", json!({ "label": "x", "_links": { "self": { "href": "/tagz/1" } } }))
            .await
            .expect_status(400);
        assert_eq!(count(&api, "/tags").await, 2);
    }

    async fn the_links_of_a_new_row_are_its_own_where_it_links_to_its_kind(db: TestDatabase) {
        let api = super::shaping::topics(&db, Rest::default()).await;
        create(&api, "/topics/4/children", json!({ "name": "e", "_links": { "parent": { "href": "/topics/4" } } }))
            .await;
        assert_eq!(column(&api, "/topics/4/children", "name").await, json!(["e"]));
    }

    async fn the_policy_of_an_inverse_side_sees_the_link_to_the_new_row(db: TestDatabase) {
        let count_of = |author: Option<&Author>| author.and_then(|author| author.books.loaded()).map(<[_]>::len);
        let fixed = move |access: &Access<'_, Author>| {
            access.is_read() || count_of(access.row()) == count_of(access.proposed())
        };
        let api = with_a_book(&db, shop().policy(fixed)).await;
        api.post("/authors/1/books", json!({ "title": "Kim" })).caller(reader()).await.expect_status(403);
        assert_eq!(count(&api, "/books").await, 1);
    }

    async fn the_row_is_made_by_its_own_override(db: TestDatabase) {
        let api = with_a_book(&db, shop().routes(Shouting)).await;
        create(&api, "/books/1/tags", json!({ "label": "new" })).await;
        assert_eq!(column(&api, "/books/1/tags", "label").await, json!(["NEW"]));
    }

    async fn nothing_is_made_unless_it_can_be_linked(db: TestDatabase) {
        with_a_book(&db, shop()).await;
        let refusing = [
            (shop().handler(NoLinks), 409),
            (shop().policy(|access: &Access<'_, Book>| access.is_read()), 403),
            (shop().policy(|access: &Access<'_, Tag>| access.is_read()), 403),
            (shop().scope(|_: &Caller<Reader>| Book::ID.eq(0)), 404),
        ];
        for (rest, status) in refusing {
            let api = TestApi::start_on(&db, rest).await;
            api.post("/books/1/tags", json!({ "label": "new" })).caller(reader()).await.expect_status(status);
            assert_eq!(count(&api, "/tags").await, 2);
        }
        let api = TestApi::start_on(&db, shop()).await;
        assert_refused(
            api.post("/authors/1/books", json!({ "title": "Kim", "author": "/authors/2" })).await,
            400,
            "author",
        );
    }

    async fn it_runs_in_a_batch_and_is_replayed(db: TestDatabase) {
        let api = with_a_book(&db, shop().batch().idempotency_keys(std::time::Duration::from_secs(60))).await;
        let batch = json!({ "requests": [
            { "id": "kim", "method": "POST", "url": "/authors/1/books", "body": { "title": "Kim" } },
            { "method": "POST", "url": "$kim/tags", "body": { "label": "new" } },
            { "method": "GET", "url": "$kim?embed=tags" },
        ] });
        for _ in 0..2 {
            let answer = api.post("/batch", &batch).header("idempotency-key", "a").await.expect_status(200).json();
            assert_eq!(answer["responses"][2]["body"]["_embedded"]["tags"][0]["label"], "new");
            api.post("/books/1/tags", json!({ "label": "own" }))
                .header("idempotency-key", "b")
                .await
                .expect_status(201);
        }
        assert_eq!(count(&api, "/tags").await, 4);
    }
);
