use calamine::{Data, Reader, Xlsx};
use futures_util::{Stream, StreamExt};
use poem::Endpoint;
use rest_tests::on_both;

use super::*;

struct PlantSearches;

#[repository_searches(Plant)]
impl PlantSearches {
    #[search]
    fn named(text: String) -> Condition<Plant> {
        Plant::NAME.contains(text)
    }

    #[search]
    fn first_three() -> Selection<Plant> {
        Selection::all().sort(Plant::NAME.asc()).page(0, 3)
    }
}

const PLANTS: &str = "name,price,bed\nrose,2,1\nfern,,1\nsage,2,\nivy,1,1\naster,,\n";

async fn planted(db: &TestDatabase, rest: Rest) -> TestApi {
    let api = start(db, rest).await;
    upload(&api, "/beds", "label\nnorth").await.expect_status(200);
    upload(&api, "/plants", PLANTS).await.expect_status(200);
    api
}

async fn names(api: &TestApi, target: &str) -> Vec<String> {
    lines(download(api, target).await)[1..].iter().map(|line| line.split(',').nth(1).unwrap().to_owned()).collect()
}

async fn chunks(api: &TestApi) -> impl Stream<Item = std::io::Result<String>> + Unpin + use<> {
    let request = poem::Request::builder().uri_str("/plants").header("accept", CSV).finish();
    let body = api.get_response(request).await.into_body().into_bytes_stream();
    Box::pin(body.map(|chunk| chunk.map(|bytes| String::from_utf8(bytes.into()).unwrap())))
}

on_both!(
    async fn an_export_has_all_matching_rows_in_their_order(db: TestDatabase) {
        let api = planted(&db, garden().searches(PlantSearches).default_page_size(2)).await;
        assert_eq!(names(&api, "/plants?page=1&size=1").await, ["rose", "fern", "sage", "ivy", "aster"]);
        assert_eq!(names(&api, "/plants?sort=price,desc&sort=name").await, ["aster", "fern", "rose", "sage", "ivy"]);
        assert_eq!(names(&api, "/plants?price=2").await, ["rose", "sage"]);
        assert_eq!(names(&api, "/plants/search/named?text=e&sort=name").await, ["aster", "fern", "rose", "sage"]);
        assert_eq!(names(&api, "/plants/search/firstThree").await, ["aster", "fern", "ivy"]);
        assert_eq!(names(&api, "/beds/1/plants?sort=name").await, ["fern", "ivy", "rose"]);
        assert!(names(&api, "/plants?name=none").await.is_empty());
        let response = download(&api, "/beds").await;
        assert_eq!(response.header("content-disposition"), Some(r#"attachment; filename="beds.csv""#));
        assert_eq!(lines(response), ["id,label", "1,north"]);
    }

    async fn a_projection_chooses_the_columns(db: TestDatabase) {
        let api = start(&db, bookshop::api()).await;
        upload(&api, "/authors", "name\nAnn").await.expect_status(200);
        upload(&api, "/books", "title,price,author\nMoss,1,1").await.expect_status(200);
        assert_eq!(lines(download(&api, "/books?projection=summary").await), ["title,authorName", "Moss,Ann"]);
    }

    async fn a_reader_that_waits_holds_no_connection(db: TestDatabase) {
        let one_connection = Database::builder(db.url()).pool_size(1).connect().await.unwrap();
        let api = planted(&db, garden().database(one_connection)).await;
        let mut chunks = chunks(&api).await;
        chunks.next().await.unwrap().unwrap();
        assert_eq!(chunks.next().await.unwrap().unwrap().lines().count(), 2);
        api.post("/plants", json!({ "name": "late" })).await.expect_status(201);
        api.get("/plants").await.expect_status(200);
        assert!(chunks.next().await.unwrap().unwrap().contains("late"));
        assert!(chunks.next().await.is_none());
    }

    async fn a_failure_half_way_does_not_look_like_a_whole_file(db: TestDatabase) {
        let failures = Arc::new(Mutex::new(Vec::new()));
        let seen = failures.clone();
        let api =
            planted(&db, garden().on_failure(move |failure| seen.lock().unwrap().push(failure.work().to_owned())))
                .await;
        let mut chunks = chunks(&api).await;
        let mut file = chunks.next().await.unwrap().unwrap();
        db.execute("ALTER TABLE plants RENAME TO gone").await;
        file += &chunks.next().await.unwrap().unwrap();
        assert!(chunks.next().await.unwrap().is_err());
        assert_eq!(*failures.lock().unwrap(), ["an export of plants"]);
        assert_refused(upload(&api, "/plants", file).await, 400, "line 4 opens a quote");
    }

    async fn no_cell_is_a_formula(db: TestDatabase) {
        let (api, texts) = (start(&db, garden()).await, ["=1+1", "+1", "-1", "@A1", "\t=1"]);
        for text in texts {
            api.post("/notes", json!({ "text": text })).await.expect_status(201);
        }
        assert_eq!(lines(download(&api, "/notes").await)[1..], ["1,'=1+1", "2,'+1", "3,'-1", "4,'@A1", "5,'\t=1"]);
        let file = api.get("/notes").header("accept", XLSX).await.expect_status(200);
        let mut workbook = Xlsx::new(std::io::Cursor::new(file.bytes())).unwrap();
        assert!(workbook.worksheet_formula("Sheet1").unwrap().is_empty());
        let sheet = workbook.worksheet_range("Sheet1").unwrap();
        assert_eq!((&sheet[(1, 0)], &sheet[(1, 1)]), (&Data::Float(1.0), &Data::String("=1+1".into())));
    }
);
