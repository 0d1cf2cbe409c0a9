//! Contained children and flattened values, on a model of recipes.

use rest_runtime::{prelude::*, serde_json::Value, testing::TestApi};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
struct Recipe {
    #[rest(id)]
    id: i64,
    #[rest(default)]
    title: String,
    #[rest(contained, default)]
    steps: Vec<Step>,
    #[rest(contained, default)]
    notes: Vec<Remark>,
    #[rest(flatten)]
    source: Option<Source>,
    #[rest(version)]
    version: i64,
}

#[derive(RestPart)]
#[rest(sort(ordinal), unique(ordinal), unique(text))]
struct Step {
    #[rest(id)]
    id: i64,
    ordinal: i32,
    #[rest(filter)]
    text: String,
    #[rest(hidden, default)]
    reviews: i32,
    #[rest(contained, default)]
    uses: Vec<Use>,
}

#[derive(RestPart)]
struct Use {
    #[rest(id)]
    id: Uuid,
    #[rest(validate(range(min = 1)))]
    grams: i32,
    food: Option<Link<Food>>,
}

/// No id, no sort, and children of its own.
#[derive(RestPart)]
struct Remark {
    text: String,
    #[rest(contained, default)]
    replies: Vec<Reply>,
}

#[derive(RestPart)]
struct Reply {
    text: String,
}

#[derive(RestPart)]
struct Source {
    #[rest(filter, validate(not_blank))]
    book: String,
    page: Option<i32>,
}

#[derive(RestResource)]
struct Food {
    #[rest(id)]
    id: String,
}

struct Recorder(Log);

#[repository_event_handler]
impl Recorder {
    #[after_save]
    fn saved(&self, recipe: &Recipe, previous: Previous<'_, Recipe>) {
        let ids = |recipe: &Recipe| recipe.steps.iter().map(|step| step.id).collect::<Vec<_>>();
        self.0.push(format!("{:?} -> {:?}", ids(&previous), ids(recipe)));
    }
}

fn rest() -> Rest {
    Rest::default().resource::<Recipe>().resource::<Food>()
}

fn steps(recipe: &Value) -> Value {
    recipe["steps"].as_array().unwrap().iter().map(|step| json!([step["id"], step["ordinal"], step["text"]])).collect()
}

on_both!(
    async fn children_match_by_id_and_can_swap_unique_values(db: TestDatabase) {
        let log = Log::default();
        let api = TestApi::start_on(&db, rest().handler(Recorder(log.clone()))).await;
        let body = json!({ "steps": [{ "ordinal": 2, "text": "b" }, { "ordinal": 1, "text": "a", "uses": [{ "grams": 5 }] }, { "ordinal": 3, "text": "c" }] });
        let mut recipe = api.post("/recipes", body).await.expect_status(201).json();
        assert_eq!(steps(&recipe), json!([[2, 1, "a"], [1, 2, "b"], [3, 3, "c"]]));
        let used = recipe["steps"][0]["uses"].clone();
        db.execute("UPDATE recipe_steps SET reviews = id * 10").await;

        assert_eq!(api.put("/recipes/1", &recipe).await.header("etag"), Some("\"0\""), "sent back as it was read");
        recipe["steps"] = json!([{ "id": 1, "ordinal": 1, "text": "a" }, { "ordinal": 3, "text": "c" }, { "id": 2, "ordinal": 2, "text": "b", "uses": used }]);
        let saved = api.put("/recipes/1", &recipe).await.expect_status(200);
        assert_eq!(
            (steps(&saved.json()), saved.header("etag")),
            (json!([[1, 1, "a"], [2, 2, "b"], [4, 3, "c"]]), Some("\"1\""))
        );
        assert_eq!(saved.json()["steps"][1]["uses"], used);
        assert_eq!(log.take(), ["[2, 1, 3] -> [2, 1, 3]", "[2, 1, 3] -> [1, 2, 4]"]);
        let stored = api.transaction(async |tx| tx.repository::<Recipe>().get(1).await).await.unwrap();
        assert_eq!(stored.steps.iter().map(|step| step.reviews).collect::<Vec<_>>(), [10, 20, 0]);
    }

    async fn a_child_cannot_be_taken_from_another_parent(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let first = api.post("/recipes", json!({ "steps": [{ "ordinal": 1, "text": "a" }] })).await.json();
        assert_eq!(
            steps(&api.post("/recipes", &first).await.expect_status(201).json()),
            json!([[2, 1, "a"]]),
            "a copy gets its own"
        );
        assert_eq!(
            properties(&api.patch("/recipes/2", json!({ "steps": first["steps"] })).await.expect_status(400)),
            json!(["steps[0].id"])
        );
        let twice =
            json!({ "steps": [{ "id": 2, "ordinal": 1, "text": "a" }, { "id": 2, "ordinal": 2, "text": "b" }] });
        assert_refused(api.patch("/recipes/2", twice).await, 400, "twice");
        let steal = async |tx: &mut Tx| tx.repository::<Recipe>().update(2, |recipe| recipe.steps[0].id = 1).await;
        assert_eq!(api.transaction(steal).await.err().unwrap().status(), 400);
        assert_eq!(api.get("/recipes/1").await.json(), first);
    }

    async fn grandchildren_move_the_version_and_keep_their_links_whole(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let food = create(&api, "/foods", json!({ "id": "sea salt" })).await;
        let with = |uses: Value| json!({ "steps": [{ "id": 1, "ordinal": 1, "text": "a", "uses": uses }] });
        let url = create(&api, "/recipes", with(json!([]))).await;
        assert_eq!(
            properties(&api.patch(&url, with(json!([{ "grams": 1 }, { "grams": 0 }]))).await),
            json!(["steps[0].uses[1].grams"])
        );
        assert_eq!(
            properties(&api.patch(&url, with(json!([{ "grams": 1, "food": "/foods/none" }]))).await),
            json!(["steps[0].uses[0].food"])
        );
        let saved = api.patch(&url, with(json!([{ "grams": 1, "food": food }]))).await.expect_status(200);
        assert_eq!((saved.header("etag"), &saved.json()["steps"][0]["uses"][0]["food"]), (Some("\"1\""), &json!(food)));
        assert_refused(api.delete(&food).await, 409, "/recipes/1");
        api.delete(&url).await.expect_status(200);
        api.delete(&food).await.expect_status(200);
    }

    async fn children_without_ids_keep_the_order_they_were_sent_in(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let note = |text: &str, replies: &[&str]| json!({ "text": text, "replies": replies.iter().map(|text| json!({ "text": text })).collect::<Value>() });
        let url = create(&api, "/recipes", json!({})).await;
        let lists = [
            json!([note("z", &["2", "1"]), note("a", &[]), note("z", &["3"])]),
            json!([note("a", &[]), note("z", &["1", "2"])]),
        ];
        for (version, notes) in (1..).zip(lists) {
            for _ in 0..2 {
                let saved = api.patch(&url, json!({ "notes": notes })).await.expect_status(200);
                assert_eq!((&saved.json()["notes"], saved.header("etag")), (&notes, Some(&*format!("\"{version}\""))));
            }
        }
    }

    async fn a_flattened_value_lives_in_its_parents_columns(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let url = create(
            &api,
            "/recipes",
            json!({ "source": { "book": "b", "page": 3 }, "steps": [{ "ordinal": 1, "text": "stir" }] }),
        )
        .await;
        create(&api, "/recipes", json!({})).await;
        db.execute("UPDATE recipes SET source_page = source_page + 1").await;
        assert_eq!(
            api.patch(&url, json!({ "source": { "book": "c" } })).await.json()["source"],
            json!({ "book": "c", "page": 4 })
        );
        assert_eq!(
            properties(&api.patch("/recipes/2", json!({ "source": { "page": 1, "isbn": 1 } })).await),
            json!(["source.book", "source.isbn"])
        );
        assert_eq!(column(&api, "/recipes?sort=source.page,desc", "id").await, json!([2, 1]));
        assert_eq!(column(&api, "/recipes?source.book=c&steps.text.contains=TIR", "id").await, json!([1]));
        assert_eq!(api.patch(&url, json!({ "source": null })).await.json()["source"], Value::Null);
    }

    async fn a_parent_is_always_read_with_its_own_children(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let body = |n: usize| json!({ "title": n.to_string(), "notes": [{ "text": n.to_string() }] });
        let url = create(&api, "/recipes", body(0)).await;
        let writes = futures_util::future::join_all((1..40).map(|n| api.put(&url, body(n)).into_future()));
        let reads = async {
            for _ in 0..100 {
                let recipe = api.get(&url).await.json();
                assert_eq!(recipe["notes"], json!([{ "text": recipe["title"], "replies": [] }]));
            }
        };
        assert!(tokio::join!(writes, reads).0.iter().all(|answer| answer.status() == 200));
    }

    async fn statements_do_not_grow_with_children(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().limits(Limits::default().children(25_000).json_values(1 << 20))).await;
        let steps = |count: usize| {
            (0..count)
                .map(|n| json!({ "ordinal": n, "text": n.to_string(), "uses": [{ "grams": 1 }] }))
                .collect::<Value>()
        };
        let mut costs = Vec::new();
        for size in [3, 1000] {
            let create = cost(&api, api.post("/recipes", json!({ "steps": steps(size) }))).await;
            let mut recipe = items(&api.get("/recipes").await).remove(0);
            let url = recipe["_links"]["self"]["href"].as_str().unwrap().to_owned();
            let list = recipe["steps"].as_array_mut().unwrap();
            list[0] = json!({ "text": "new" });
            list.iter_mut().rev().enumerate().for_each(|(n, step)| step["ordinal"] = (n + 1).into());
            costs.push([
                create,
                cost(&api, api.put(&url, &recipe)).await,
                cost(&api, api.get("/recipes")).await,
                cost(&api, api.delete(&url)).await,
            ]);
        }
        assert_eq!(costs[0][2], (2, 1));
        assert_eq!([costs[0][0], costs[0][2], costs[0][3]], [costs[1][0], costs[1][2], costs[1][3]]);
        assert!(costs[1][1].0 <= costs[0][1].0 + 1, "one more for children that must make way: {costs:?}");
        let many = api.post("/recipes", json!({ "steps": steps(17_000) })).await.expect_status(201).json();
        assert_eq!(
            (&many["steps"][16_999]["text"], &many["steps"][16_999]["uses"][0]["grams"]),
            (&json!("16999"), &json!(1))
        );
    }
);
