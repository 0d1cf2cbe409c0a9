//! Tables that other programs made keep all that the model does not speak of.

use rest_runtime::__private::Modelled;
use rest_store::Answer;

use super::*;

/// The table has a `title` and an optional `pages`, and no `code`.
#[derive(RestResource)]
struct Book {
    #[rest(id)]
    id: i32,
    #[rest(renamed_from = "title")]
    name: String,
    pages: i32,
    #[rest(unique)]
    code: String,
}

#[derive(RestResource)]
struct Review {
    #[rest(id)]
    id: i32,
    book: Link<Book>,
}

/// Its table has no `book_id`.
#[derive(RestResource)]
#[rest(table = "reviews")]
struct Rating {
    #[rest(id)]
    id: i32,
    other: Link<Book>,
}

#[derive(RestResource)]
#[rest(table = "books")]
struct Reused {
    #[rest(id)]
    id: i32,
    #[rest(renamed_from = "title")]
    name: String,
    title: Option<String>,
}

async fn library(db: &TestDatabase) {
    let (id, trigger) = match is_postgres(db) {
        true => (
            "serial PRIMARY KEY",
            "CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (new.id); RETURN new; END $$;
            CREATE TRIGGER logged AFTER INSERT ON books FOR EACH ROW EXECUTE FUNCTION log()",
        ),
        false => (
            "integer PRIMARY KEY AUTOINCREMENT",
            "CREATE TRIGGER logged AFTER INSERT ON books WHEN new.title <> '' BEGIN INSERT INTO log VALUES (new.id); END",
        ),
    };
    db.execute(&format!(
        "CREATE TABLE books (id {id}, -- Never used again.
            title varchar(40) NOT NULL CHECK (title <> 'x'), pages integer, shelf text NOT NULL DEFAULT 'a, (b');
        CREATE INDEX by_title ON books (lower(title)) WHERE pages > 0;
        CREATE TABLE reviews (id {id}, book_id integer NOT NULL REFERENCES books ON DELETE CASCADE);
        CREATE TABLE log (book integer);
        CREATE VIEW titles AS SELECT title FROM books;
        INSERT INTO books (title, pages) VALUES ('Emma', 400), ('Persuasion', NULL), ('Gone', 1);
        DELETE FROM books WHERE id = 3;
        INSERT INTO reviews (book_id) VALUES (1), (2);
        {trigger}"
    ))
    .await;
}

fn wishes() -> Wishes {
    let answers = [("books.pages", Answer::Value("0".into())), ("books.code", Answer::Sql("lower(title)".into()))];
    Wishes { answers: answers.map(|(column, answer)| (column.to_owned(), answer)).into(), ..Wishes::default() }
}

on_both!(
    async fn rows_checks_defaults_indexes_triggers_and_views_stay(db: TestDatabase) {
        library(&db).await;
        let before = outline(&db).await;
        let (plan, up, down) = migration(&db, &[Book::MODEL, Review::MODEL], &wishes()).await;
        assert_eq!(Vec::from_iter(plan.withheld.iter().map(|(name, _)| name)), ["books.shelf", "log"]);
        db.execute(&up).await;

        let model = || Rest::default().resource::<Book>().resource::<Review>();
        model().unmapped(["log", "books.sh*"]).database(db.connect().await).check_tables().await.unwrap();
        let api = TestApi::start_on(&db, model()).await;
        assert_eq!(column(&api, "/books", "code").await, json!(["emma", "persuasion"]));
        assert_eq!(column(&api, "/books", "pages").await, json!([400, 0]));
        assert_eq!(count(&api, "/reviews").await, 2);
        api.post("/books", json!({ "name": "x", "pages": 1, "code": "x" })).await.expect_status(400);
        assert_says(&create(&api, "/books", json!({ "name": "New", "pages": 1, "code": "n" })).await, &["/books/"]);
        assert_eq!(texts(&db, "SELECT shelf FROM books JOIN log ON book = id WHERE id > 3").await, ["a, (b"]);
        assert_eq!(texts(&db, "SELECT * FROM titles ORDER BY 1").await, ["Emma", "New", "Persuasion"]);

        db.execute(&down).await;
        assert_alike(&outline(&db).await, &before, &down);
        assert_eq!(
            texts(&db, "SELECT title FROM books JOIN reviews ON book_id = books.id ORDER BY 1").await,
            ["Emma", "Persuasion"]
        );
        db.execute("DROP INDEX by_title").await;
    }

    async fn a_value_that_links_to_no_row_undoes_the_migration(db: TestDatabase) {
        library(&db).await;
        let before = outline(&db).await;
        let mut wishes = wishes();
        wishes.answers.insert("reviews.other_id".into(), Answer::Value("99".into()));
        let (_, up, _) = migration(&db, &[Book::MODEL, Rating::MODEL], &wishes).await;
        let mut lease = db.connect().await.lease(Intent::Write).await.unwrap();
        let refusal = lease.connection_mut().run_script(&up).await.unwrap_err().to_string();
        drop(lease);
        assert!(refusal.contains("foreign key") || refusal.contains("no link may lead"), "{refusal}");
        assert_alike(&outline(&db).await, &before, &up);
    }

    async fn what_is_dropped_comes_back_on_the_way_down(db: TestDatabase) {
        library(&db).await;
        db.execute("CREATE TABLE notes (book integer NOT NULL REFERENCES books, text varchar(9) UNIQUE); ALTER TABLE reviews ADD stars integer").await;
        let before = outline(&db).await;
        let wishes = Wishes { losses: vec!["notes".into(), "*.s*".into()], ..wishes() };
        let (_, up, down) = migration(&db, &[Book::MODEL, Review::MODEL], &wishes).await;
        db.execute(&up).await;
        let gone = ["notes.", "books.shelf", "reviews.stars"];
        assert_eq!(outline(&db).await.iter().find(|line| gone.iter().any(|name| line.starts_with(name))), None);
        db.execute(&down).await;
        assert_alike(&outline(&db).await, &before, &down);
    }

    async fn a_name_cannot_be_given_up_and_taken_at_once(db: TestDatabase) {
        library(&db).await;
        let refusal = Rest::new(db.connect().await).resource::<Reused>().check_tables().await.unwrap_err();
        assert_says(&refusal.to_string(), &["books.title", "rename it first"]);
    }
);
