//! Filters, searches and projections, on a model of music.

use rest_runtime::{
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::{associations::fill, support::*};

#[derive(RestResource)]
#[rest(projection(full = BandWithSongs))]
struct Band {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    name: String,
    city: Option<String>,
    #[rest(write_only)]
    fee: Option<i32>,
    #[rest(inverse = band)]
    songs: Links<Song>,
}

#[derive(RestResource)]
#[rest(computed(minutes), projection(short = SongTitle, wide = SongWithBand), excerpt = short)]
struct Song {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    title: String,
    #[rest(filter)]
    size: Option<i32>,
    #[rest(filter)]
    band: Option<Link<Band>>,
}

impl Song {
    fn minutes(&self) -> Option<i32> {
        self.size.map(|seconds| seconds / 60)
    }
}

#[derive(RestProjection)]
struct SongTitle {
    id: i64,
    title: String,
}

#[derive(RestProjection)]
struct SongWithBand {
    minutes: Option<i32>,
    band: Option<BandWithSongs>,
}

#[derive(RestProjection)]
#[rest(computed(song_count))]
struct BandWithSongs {
    name: String,
    #[rest(from = songs.title)]
    titles: Vec<String>,
    #[rest(hidden)]
    songs: Vec<SongTitle>,
}

impl BandWithSongs {
    fn song_count(&self) -> usize {
        self.songs.len()
    }
}

struct SongSearches {
    long: i32,
}

#[repository_searches(Song)]
impl SongSearches {
    /// The longest first.
    #[search]
    fn long(&self, at_least: Option<i32>) -> Selection<Song> {
        Song::SIZE.gte(at_least.unwrap_or(self.long)).sort(Song::SIZE.desc())
    }

    #[search(rename = "by-ids")]
    async fn by_ids(id: Vec<i64>, mut songs: Repository<'_, Song>) -> RestResult<Vec<Song>> {
        songs.list(Song::ID.one_of(id)).await
    }

    #[search]
    async fn of_band(band: Link<Band>, selection: Selection<Song>, tx: &mut Tx) -> RestResult<Page<Song>> {
        tx.repository().page(selection.filter(Song::BAND.eq(band))).await
    }

    #[search]
    fn echo(day: NaiveDate, caller: Option<Caller<()>>) -> Vec<String> {
        vec![day.to_string(), caller.is_some().to_string()]
    }
}

fn rest() -> Rest {
    Rest::default().resource::<Band>().resource::<Song>().searches(SongSearches { long: 200 })
}

async fn music(db: &TestDatabase) -> TestApi {
    let api = TestApi::start_on(db, rest()).await;
    db.execute("INSERT INTO bands (name, city) VALUES ('Zed', 'Oslo'), ('Abe', NULL);
        INSERT INTO songs (title, size, band_id) VALUES ('ÉTÉ à Paris', 120, 1), ('Straße 100%', 300, 1), ('ΟΔΥΣΣΕΥΣ', NULL, 2), ('a_b\\c', 240, NULL), ('Привет', 60, 2)").await;
    api
}

fn encoded(text: &str) -> String {
    text.bytes()
        .map(|byte| {
            if byte.is_ascii() && !b" %\\".contains(&byte) {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}

on_both!(
    async fn both_databases_match_the_same_rows(db: TestDatabase) {
        let api = music(&db).await;
        let cases: &[(&str, &[i64])] = &[
            ("title.contains=été À", &[1]),
            ("title.contains=STRASSE", &[2]),
            ("title.contains=δυσ", &[3]),
            ("title.contains=ΟΔΥΣ", &[3]),
            ("title.startsWith=прив", &[5]),
            ("title.startsWith=ривет", &[]),
            ("title.contains=ete", &[]),
            ("title.contains=%", &[2]),
            ("title.contains=_", &[4]),
            ("title.contains=\\", &[4]),
            ("title.contains=a&title.contains=b", &[4]),
            ("title=a_b\\c", &[4]),
            ("title=A_B\\C", &[]),
            ("title.gt=Z", &[1, 3, 4, 5]),
            ("title.lt=a", &[2]),
            ("size.eq=60&size.eq=300", &[2, 5]),
            ("size.ne=60&size.ne=300", &[1, 3, 4]),
            ("size.gt=60&size.lte=240", &[1, 4]),
            ("size.null=true", &[3]),
            ("size.null=false&band.null=true", &[4]),
            ("band=1&band=/bands/2", &[1, 2, 3, 5]),
            ("band.ne=1", &[3, 4, 5]),
            ("band.name.startsWith=z", &[1, 2]),
            ("band.name.ne=Zed", &[3, 4, 5]),
            ("sort=band.city,desc&sort=id,desc", &[5, 4, 3, 2, 1]),
            ("sort=band.name&sort=size", &[5, 3, 1, 2, 4]),
        ];
        for (query, ids) in cases {
            assert_eq!(column(&api, &format!("/songs?{}", encoded(query)), "id").await, json!(ids), "{query}");
        }
        assert_eq!(column(&api, "/bands/1/songs?size.gt=200", "id").await, json!([2]));
    }

    async fn what_is_not_shown_or_not_opted_in_is_refused_like_an_unknown_name(db: TestDatabase) {
        let api = music(&db).await;
        for (query, known) in [
            ("/bands?NAME=1", "fee"),
            ("/bands?NAME=1", "city"),
            ("/songs?band.NAME.gt=1", "fee"),
            ("/bands?sort=NAME", "fee"),
            ("/songs?sort=band.NAME", "fee"),
        ] {
            let unknown = format!("{}o", &known[..known.len() - 1]);
            let refusal = async |name: &str| api.get(&query.replace("NAME", name)).await.expect_status(400).text();
            assert_eq!(refusal(known).await, refusal(&unknown).await.replace(&unknown, known));
        }
        assert_refused(api.get("/songs?size.contains=1").await, 400, "size.contains");
        assert_refused(api.get("/songs?title=%00").await, 400, "`title`");
        assert_refused(api.get("/songs?band=/songs/1").await, 400, "`band`");
    }

    async fn searches_take_typed_arguments_and_return_any_shape(db: TestDatabase) {
        let api = music(&db).await;
        assert_eq!(column(&api, "/songs/search/long", "id").await, json!([2, 4]));
        assert_eq!(
            crate::paging::walk(&api, "/songs/search/long?atLeast=100&sort=size&size=1&count=false").await,
            [1, 4, 2]
        );
        let listed = api.get("/songs/search/by-ids?id=5&id=2&projection=wide").await.json();
        assert_eq!((listed.get("page"), &listed["_embedded"]["songs"][1]["band"]["name"]), (None, &json!("Abe")));
        assert_eq!(crate::paging::walk(&api, "/songs/search/ofBand?band=2&size=1&sort=id,desc").await, [5, 3]);
        assert_eq!(api.get("/songs/search/echo?day=2026-01-31").await.json(), json!(["2026-01-31", "false"]));
        assert_refused(api.get("/songs/search/echo?day=today").await, 400, "`day` must be a date");
        assert_refused(api.get("/songs/search/by-ids?sort=id").await, 400, "`sort`");
    }

    async fn projections_pick_compute_and_inline(db: TestDatabase) {
        let api = music(&db).await;
        let keys = |item: &Value| item.as_object().unwrap().keys().cloned().collect::<Vec<_>>();
        assert_eq!(keys(&items(&api.get("/bands/1/songs").await)[0]), ["id", "title", "_links"], "the excerpt");
        assert_eq!(keys(&api.get("/songs/1").await.json()), ["id", "title", "size", "minutes", "_links"]);
        let wide = api.patch("/songs/4?projection=wide", json!({ "band": "/bands/2" })).await.json();
        assert_eq!(
            (&wide["minutes"], &wide["band"]),
            (&json!(4), &json!({ "name": "Abe", "titles": ["ΟΔΥΣΣΕΥΣ", "a_b\\c", "Привет"], "songCount": 3 }))
        );
        api.post("/songs?projection=nothing", json!({ "title": "t" })).await.expect_status(400);
        assert_eq!(api.post("/songs?projection=wide", json!({ "title": "t" })).await.json()["band"], Value::Null);
        assert_eq!(count(&api, "/songs").await, 6);

        fill(&db, "bands (id, name)", "n + 10, 'b'", 1000).await;
        fill(&db, "songs (title, band_id)", "'t', n + 10", 1000).await;
        assert_eq!(
            cost(&api, api.get("/songs?projection=wide&size=1")).await,
            cost(&api, api.get("/songs?projection=wide&size=1000")).await
        );
    }
);

#[test]
fn filters_and_searches_are_typed_parameters_in_openapi() {
    let paths = rest().openapi().unwrap().parse::<Value>().unwrap()["paths"].take();
    let schema = |path: &str, name: &str| {
        paths[path]["get"]["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .find(|each| each["name"] == name)
            .map(|each| each["schema"].clone())
    };
    let integer = json!({ "type": "integer", "format": "int32" });
    assert_eq!(schema("/songs", "size.gte"), Some(integer.clone()));
    assert_eq!(schema("/bands/{id}/songs", "size.eq"), Some(json!({ "type": "array", "items": integer })));
    assert_eq!(schema("/songs/search/long", "atLeast"), Some(integer));
    assert!(schema("/songs", "band.name.contains").is_some() && schema("/songs", "band.city").is_none());
    assert_eq!(paths["/songs/search/long"]["get"]["summary"], "The longest first.");
}

#[tokio::test]
async fn a_projection_cannot_show_what_its_resource_hides() {
    #[derive(RestResource)]
    #[rest(projection(leak = Leak))]
    struct Vault {
        #[rest(id)]
        id: i64,
        #[rest(write_only)]
        code: String,
        spare: Option<Link<Vault>>,
    }

    #[derive(RestProjection)]
    struct Leak {
        #[rest(from = spare.code)]
        code: Option<String>,
    }
    assert_eq!(
        start_error(&TestDatabase::sqlite(), Rest::default().resource::<Vault>()).await,
        "`Leak.code` picks `Vault.code`, which is not shown"
    );
}
