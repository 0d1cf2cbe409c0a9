//! `fields`, `embed` and projections that are trees.

use super::*;

#[derive(RestResource)]
#[rest(projection(tree = Subtree, path = Ancestry, name = Name), excerpt = name, computed(shout))]
struct Topic {
    #[rest(id)]
    id: i64,
    name: String,
    #[rest(filter, default)]
    fields: String,
    #[rest(path = "above")]
    parent: Option<Link<Topic>>,
    #[rest(inverse = parent)]
    children: Links<Topic>,
}

impl Topic {
    fn shout(&self) -> String {
        self.name.to_uppercase()
    }
}

#[derive(RestProjection)]
struct Subtree {
    name: String,
    #[rest(depth = 2)]
    children: Vec<Subtree>,
}

#[derive(RestProjection)]
struct Ancestry {
    name: String,
    #[rest(depth = 8)]
    parent: Option<Box<Ancestry>>,
}

#[derive(RestProjection)]
struct Name {
    name: String,
}

#[derive(RestResource)]
#[rest(projection(name = Name), excerpt = name)]
struct Poem {
    #[rest(id)]
    id: i64,
    name: String,
    text: String,
}

/// Each of four is below the one before.
pub(super) async fn topics(db: &TestDatabase, rest: Rest) -> TestApi {
    let api = TestApi::start_on(db, rest.resource::<Topic>().exports(Exports::default())).await;
    let mut parent = Value::Null;
    for name in ["a", "b", "c", "d"] {
        parent = create(&api, "/topics", json!({ "name": name, "parent": parent })).await.into();
    }
    api
}

struct Credits;

#[OpenApi]
impl Credits {
    #[oai(path = "/books/:id/author", method = "get")]
    async fn secret(&self) -> RestResult<NoContent> {
        Err(RestError::forbidden("authors are secret"))
    }
}

async fn emma(db: &TestDatabase) -> TestApi {
    let book = json!({ "title": "Emma", "rating": 5, "coverImage": "AAEC", "author": "/authors/1", "tags": ["/tags/1", "/tags/2"] });
    shop_with_books(db, &[book, json!({ "title": "Kim" })]).await
}

on_both!(
    async fn fields_chooses_what_is_shown(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "rating": 5, "copiesSold": 7 })]).await;
        let book = &items(&api.get("/books?fields=title,rating").await)[0];
        assert_eq!((&book["title"], &book["rating"], book.get("copiesSold")), (&json!("Emma"), &json!(5), None));
    }

    async fn embed_brings_linked_rows_in_a_fixed_number_of_statements(db: TestDatabase) {
        let books = [1, 2, 2].map(|author| json!({ "title": "Emma", "author": format!("/authors/{author}") }));
        let api = shop_with_books(&db, &books).await;
        let page = items(&api.get("/books?embed=author").await);
        assert_says(&page[0].to_string(), &["Ada"]);
        assert_says(&page[1].to_string(), &["Eve"]);
        let for_one_book = cost(&api, api.get("/books?embed=author&size=1")).await;
        assert_eq!(cost(&api, api.get("/books?embed=author&size=2")).await, for_one_book);
    }

    async fn a_projection_does_not_read_the_columns_that_it_leaves_out(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "Emma", "coverImage": "AAEC" })]).await;
        api.take_round_trips();
        assert_eq!(column(&api, "/books?projection=summary", "headline").await, json!(["Emma"]));
        // A stand-in may carry the column's name.
        let sql = api.take_round_trips().concat().join("; ").replace(r#"AS "cover_image""#, "");
        assert!(sql.contains("title") && !sql.contains("cover_image"), "{sql}");
    }

    async fn only_the_chosen_columns_are_read_of_an_item_and_of_what_it_embeds(db: TestDatabase) {
        let api = emma(&db).await;
        sql_of(&api);
        let answer = api.get("/books/1?fields=title,tags.id&embed=author.books").await.expect_status(200);
        let book = answer.json();
        assert_eq!(keys(&book), ["title", "_embedded", "_links"]);
        assert_eq!(keys(&book["_embedded"]["tags"][1]), ["id", "_links"]);
        assert_eq!(book["_embedded"]["author"]["_embedded"]["books"][0]["rating"], 5);
        let sql = sql_of(&api);
        assert!(!sql.contains("label") && sql.matches("cover_image").count() == 1, "{sql}");

        let again = api.get("/books/1?embed=author").header("if-none-match", answer.header("etag").unwrap());
        again.await.expect_status(200);
        assert_eq!(api.get("/books/2?embed=author,tags").await.json()["_embedded"], json!({ "tags": [] }));
        assert_refused(api.get("/books?fields=titel").await, 400, "title");
        assert_refused(api.get("/books?embed=author.books.author.books").await, 400, "embed_depth");
    }

    async fn code_of_the_users_gets_the_whole_row(db: TestDatabase) {
        emma(&db).await;
        let is_good = |book: &Book| book.rating == Some(5);
        let api = TestApi::start_on(&db, shop().item_link("prize", "prize", is_good)).await;
        assert_says(&api.get("/books?fields=title").await.text(), &["prize"]);
        let api =
            TestApi::start_on(&db, shop().policy(move |access: &Access<'_, Book>| access.row().is_none_or(is_good)))
                .await;
        api.get("/books/1?fields=title").await.expect_status(200);
        api.get("/books/1?projection=summary").await.expect_status(200);
    }

    async fn nothing_is_embedded_that_its_association_would_not_show(db: TestDatabase) {
        emma(&db).await;
        let guards = [
            shop().policy(|access: &Access<'_, Author>| access.row().is_none_or(|author| author.name != "Ada")),
            shop().policy(|access: &Access<'_, Book>| access.operation() == Operation::List),
            shop().scope(|_: &Caller<Reader>| Author::NAME.eq("Eve")),
            shop().visible_if(Book::AUTHOR, |_: &Caller<Reader>| false),
            shop().visible_if(Author::NAME, |_: &Caller<Reader>| false),
            shop().routes(Credits),
        ];
        for (place, guarded) in guards.into_iter().enumerate() {
            let api = TestApi::start_on(&db, guarded).await;
            for query in ["embed=author", "fields=author.name", "fields=author.id"] {
                let answer = api.get(&format!("/books?{query}")).caller(reader()).await;
                assert!(answer.status() < 500 && !answer.text().contains("Ada"), "{place}, {query}: {}", answer.text());
                assert!(place == 4 || !answer.text().contains("/authors/1"), "{place}, {query}: {}", answer.text());
            }
        }
        let api = TestApi::start_on(&db, shop().policy(|_: &Access<'_, Tag>| false)).await;
        api.get("/books?embed=tags").caller(reader()).await.expect_status(403);
    }

    async fn rows_that_multiply_are_counted(db: TestDatabase) {
        shop_with_books(&db, &vec![json!({ "title": "Emma", "author": "/authors/1" }); 3]).await;
        let api = TestApi::start_on(&db, shop().limits(Limits::default().links(5))).await;
        api.get("/books?embed=author").await.expect_status(200);
        assert_refused(api.get("/books?embed=author.books").await, 400, "links");
        let api = TestApi::start_on(&db, shop().limits(Limits::default().embedded_size(2000))).await;
        api.get("/books?embed=author").await.expect_status(200);
        assert_refused(api.get("/books?embed=author.books").await, 400, "embedded_size");
    }

    async fn an_export_has_the_chosen_columns(db: TestDatabase) {
        emma(&db).await;
        let api = TestApi::start_on(&db, shop().exports(Exports::default())).await;
        let file = api.get("/books?fields=title,author").header("accept", "text/csv").await.text();
        assert_eq!(file.trim_start_matches('\u{feff}'), "title,author\r\nEmma,1\r\nKim,\r\n");
    }

    async fn a_tree_goes_as_deep_as_it_says(db: TestDatabase) {
        let api = topics(&db, Rest::default()).await;
        let tree = api.get("/topics/1?projection=tree").await.json();
        assert_eq!(tree["children"], json!([{ "name": "b", "children": [{ "name": "c", "children": [] }] }]));
        let path = api.get("/topics/3?projection=path").await.json();
        assert_eq!(path["parent"], json!({ "name": "b", "parent": { "name": "a", "parent": null } }));
        api.get("/topics?projection=path").header("accept", "text/csv").await.expect_status(200);
        api.get("/profile/topics").await.expect_status(200);
        let schemas = &api.get("/openapi.json").await.json()["components"]["schemas"];
        assert_says(&schemas["Subtree.Tree"]["properties"]["children"].to_string(), &["schemas/Subtree.Tree"]);
    }

    async fn chosen_fields_take_the_place_of_an_excerpt(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Poem>()).await;
        create(&api, "/poems", json!({ "name": "Ode", "text": "O" })).await;
        assert_eq!(keys(&items(&api.get("/poems?fields=text").await)[0]), ["text", "_links"]);
    }

    async fn a_filter_keeps_a_name_that_a_parameter_has_too(db: TestDatabase) {
        let api = topics(&db, Rest::default()).await;
        assert_eq!(count(&api, "/topics?fields=name").await, 0);
    }

    async fn excerpts_are_embedded_and_rels_get_their_prefix_on_request(db: TestDatabase) {
        let api = topics(&db, Rest::default().embed_excerpts().curie("ex", "/rels/{rel}")).await;
        let topic = api.get("/topics/2").await.json();
        assert_eq!(keys(&topic["_embedded"]), ["ex:parent", "ex:children"]);
        assert_eq!(keys(&topic["_embedded"]["ex:parent"]), ["name", "_links"]);
        assert_eq!(keys(&topic["_links"]), ["self", "ex:topic", "ex:parent", "ex:children", "curies"]);
        let parent = topic["_links"]["ex:parent"]["href"].as_str().unwrap().split('{').next().unwrap();
        assert!(parent.ends_with("/topics/2/above"), "{parent}");
        assert_eq!(api.get(parent).await.json()["shout"], "A");
        assert_eq!(keys(&api.get("/topics").await.json()["_embedded"]), ["ex:topics"]);

        let copy = create(&api, "/topics", topic).await;
        api.get(&format!("{copy}/above")).await.expect_status(404);
    }
);
