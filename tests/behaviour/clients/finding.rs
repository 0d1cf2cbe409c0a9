//! Words, filters and sorts.

use super::*;

#[derive(RestResource)]
struct Town {
    #[rest(id)]
    id: i64,
    #[rest(searchable)]
    name: String,
}

#[derive(RestResource)]
struct Sight {
    #[rest(id)]
    id: i64,
    #[rest(searchable)]
    name: String,
    #[rest(searchable)]
    note: Option<String>,
    #[rest(searchable)]
    town: Option<Link<Town>>,
    #[rest(filter, searchable, default)]
    words: Vec<String>,
    #[rest(filter, default)]
    fees: Vec<Decimal>,
    #[rest(filter, default)]
    heights: Vec<f32>,
    #[rest(filter, default)]
    tours: Vec<DateTime<Utc>>,
    #[rest(filter)]
    ways: Option<Vec<Delivery>>,
}

struct SightSearches;

#[repository_searches(Sight)]
impl SightSearches {
    #[search]
    fn named(names: Vec<String>) -> Condition<Sight> {
        Sight::NAME.one_of(names)
    }

    #[search(rel = "anyOf", split(names))]
    fn among(names: Vec<String>) -> Condition<Sight> {
        Sight::NAME.one_of(names)
    }
}

fn sights() -> Rest {
    Rest::default().resource::<Town>().resource::<Sight>().searches(SightSearches)
}

async fn with_sights(db: &TestDatabase) -> TestApi {
    let api = TestApi::start_on(db, sights()).await;
    let town = create(&api, "/towns", json!({ "name": "Łódź" })).await;
    let first = json!({
        "name": "Café Ünal", "town": town, "words": ["old", "Quiet"], "fees": [1.5, "12345678901234567.89"],
        "heights": [0.1], "tours": ["2026-03-01T10:00:00Z"], "ways": ["PICKUP"],
    });
    create(&api, "/sights", first).await;
    create(&api, "/sights", json!({ "name": "a,b", "note": "An old cafe, 100%", "fees": [10] })).await;
    api
}

async fn ids(api: &TestApi, target: &str) -> Value {
    items(&api.get(target).caller(reader()).await).iter().map(|item| item["id"].clone()).collect()
}

on_both!(
    async fn a_list_argument_of_a_search_splits_at_commas(db: TestDatabase) {
        let api = shop_with_books(&db, &["Emma", "Nana", "Kim"].map(|title| json!({ "title": title }))).await;
        assert_eq!(column(&api, "/books/search/byIds?ids=1,3", "title").await, json!(["Emma", "Kim"]));
    }

    async fn contains_finds_a_dotted_capital_i(db: TestDatabase) {
        let api = shop_with_books(&db, &[json!({ "title": "İstanbul" }), json!({ "title": "Ankara" })]).await;
        assert_eq!(column(&api, "/books?title.contains=istanbul", "title").await, json!(["İstanbul"]));
    }

    async fn a_sort_can_put_nulls_last_and_its_cursors_follow(db: TestDatabase) {
        let books = [Some(3), None, Some(5), None].map(|rating| json!({ "title": "Emma", "rating": rating }));
        let api = shop_with_books(&db, &books).await;
        let mut next = Some("/books?sort=rating,desc,nullslast&count=false&size=1".to_owned());
        for rating in [json!(5), json!(3), Value::Null, Value::Null] {
            let page = api.get(&next.expect("a next link")).await.expect_status(200);
            assert_eq!(items(&page)[0]["rating"], rating);
            next = page.json()["_links"]["next"]["href"].as_str().map(str::to_owned);
        }
        assert_eq!(next, None);
    }

    async fn a_filter_reaches_through_a_to_many_and_counts_each_row_once(db: TestDatabase) {
        let books = [
            json!({ "title": "Emma", "tags": ["/tags/1", "/tags/2"] }),
            json!({ "title": "Nana", "tags": ["/tags/2"] }),
            json!({ "title": "Kim" }),
        ];
        let api = shop_with_books(&db, &books).await;
        assert_eq!(column(&api, "/books?tags.label=gothic", "title").await, json!(["Emma"]));
        assert_eq!(count(&api, "/books?tags.label=gothic&tags.label=satire").await, 2);
    }

    async fn a_filter_narrows_a_search_that_returns_a_condition(db: TestDatabase) {
        let api = shop_with_books(&db, &["Emma", "Nana", "Nana"].map(|title| json!({ "title": title }))).await;
        assert_eq!(column(&api, "/books/search/byIds?ids=1&ids=2&title=Nana", "id").await, json!([2]));
    }

    async fn each_word_is_found_in_any_marked_field_whatever_its_accents(db: TestDatabase) {
        let api = with_sights(&db).await;
        let found = [
            ("CAFE", json!([1, 2])),
            ("caf%C3%A9+lodz", json!([1])),
            ("quiet+unal", json!([1])),
            ("%25", json!([2])),
            ("cafe+tea", json!([])),
        ];
        for (words, expected) in found {
            assert_eq!(ids(&api, &format!("/sights?q={words}")).await, expected, "{words}");
        }
        assert_refused(api.get(&format!("/sights?q={}", "a+".repeat(17))).await, 400, "search_words");
        assert_says(&sights().openapi().unwrap(), &["town.name"]);
    }

    async fn a_word_is_found_across_a_long_run_of_marks(db: TestDatabase) {
        let api = with_sights(&db).await;
        let name = format!("Zu{}{}lu {}", "\u{301}".repeat(20_000), "\u{316}".repeat(20_000), "ж".repeat(70));
        create(&api, "/sights", json!({ "name": name })).await;
        assert_eq!(ids(&api, &format!("/sights?q=zulu+{}", "%D0%B6".repeat(69))).await, json!([3]));
    }

    async fn words_are_not_found_in_what_the_caller_may_not_see(db: TestDatabase) {
        with_sights(&db).await;
        let hidden = sights().visible_if(Sight::NOTE, |_: &Caller<Reader>| false);
        let guards = [
            hidden.policy(|_: &Access<'_, Town>| false),
            sights().scope(|_: &Caller<Reader>| Town::ID.eq(0)).visible_if(Sight::NOTE, |_: &Caller<Reader>| false),
        ];
        for guarded in guards {
            let api = TestApi::start_on(&db, guarded).await;
            assert_eq!(ids(&api, "/sights?q=cafe").await, json!([1]));
            assert_eq!(ids(&api, "/sights?q=lodz").await, json!([]));
        }
    }

    async fn a_filter_on_an_array_is_one_on_its_items(db: TestDatabase) {
        let api = with_sights(&db).await;
        let found = [
            ("words=old&words=new", 1),
            ("words.ne=old", 2),
            ("words.startsWith=qui", 1),
            ("fees=1.50", 1),
            ("fees=12345678901234567.89", 1),
            ("fees.lt=9", 1),
            ("heights=0.1", 1),
            ("tours=2026-03-01T12:00:00%2B02:00", 1),
            ("tours.gt=2026-03-01T09:59Z", 1),
            ("ways=PICKUP", 1),
            ("ways.null=true", 2),
        ];
        for (filter, id) in found {
            assert_eq!(ids(&api, &format!("/sights?{filter}")).await, json!([id]), "{filter}");
        }
    }

    async fn a_filter_through_a_to_many_asks_its_policy_and_its_scope(db: TestDatabase) {
        shop_with_books(&db, &[json!({ "title": "Emma", "tags": ["/tags/1"] })]).await;
        let api = TestApi::start_on(&db, shop().policy(|_: &Access<'_, Tag>| false)).await;
        api.get("/books?tags.label=gothic").caller(reader()).await.expect_status(403);
        let api = TestApi::start_on(&db, shop().scope(|_: &Caller<Reader>| Tag::ID.eq(2))).await;
        assert_eq!(ids(&api, "/books?tags.label=gothic").await, json!([]));
    }

    async fn text_splits_only_where_its_search_says_so(db: TestDatabase) {
        let api = with_sights(&db).await;
        assert_eq!(ids(&api, "/sights/search/named?names=a,b").await, json!([2]));
        assert_eq!(ids(&api, "/sights/search/among?names=x,Caf%C3%A9+%C3%9Cnal").await, json!([1]));
        let links = api.get("/sights/search").await.json();
        assert_says(links["_links"]["anyOf"]["href"].as_str().unwrap(), &["/search/among"]);
    }

    async fn cursors_follow_nulls_at_either_end_in_either_direction(db: TestDatabase) {
        let books = [Some(3), None, Some(5), None].map(|rating| json!({ "title": "Emma", "rating": rating }));
        let api = shop_with_books(&db, &books).await;
        let orders = [
            ("asc,nullsfirst", [2, 4, 1, 3]),
            ("asc,nullslast", [1, 3, 2, 4]),
            ("desc,nullsfirst", [2, 4, 3, 1]),
            ("desc,nullslast", [3, 1, 2, 4]),
        ];
        for (manner, expected) in orders {
            let mut next = format!("/books?sort=rating,{manner}&count=false&size=1");
            for id in expected {
                let page = api.get(&next).await.expect_status(200);
                assert_eq!(items(&page)[0]["id"], id, "{manner}");
                next = page.json()["_links"]["next"]["href"].as_str().unwrap_or_default().to_owned();
            }
            assert_eq!(next, "");
        }
    }
);
