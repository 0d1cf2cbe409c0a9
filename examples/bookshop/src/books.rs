use rest_runtime::prelude::*;

/// Someone who writes books.
#[derive(Default, RestResource)]
pub struct Author {
    #[rest(id)]
    pub id: i64,
    #[rest(filter, searchable, validate(length(min = 1, max = 100)))]
    pub name: String,
    #[rest(unique, validate(email))]
    pub email: Option<String>,
    pub born: Option<NaiveDate>,
    #[rest(inverse = author)]
    pub books: Links<Book>,
}

/// A title that the shop sells.
#[derive(Default, RestResource)]
#[rest(projection(summary = BookSummary))]
pub struct Book {
    #[rest(id, filter)]
    pub id: i64,
    #[rest(filter, searchable, validate(length(min = 1, max = 200)))]
    pub title: String,
    /// Stored without hyphens.
    #[rest(filter, unique)]
    pub isbn: Option<String>,
    #[rest(filter, decimal(12, 2), validate(range(min = 0)))]
    pub price: Decimal,
    #[rest(filter)]
    pub page_count: Option<i32>,
    #[rest(filter, default = true)]
    pub in_print: bool,
    #[rest(version)]
    pub version: i64,
    #[rest(filter, updated_at)]
    pub updated_at: DateTime<Utc>,
    #[rest(filter, searchable)]
    pub author: Option<Link<Author>>,
    #[rest(filter, many_to_many)]
    pub tags: Links<Tag>,
}

/// A subject, under a name that the client chooses.
#[derive(RestResource)]
#[rest(unpaged)]
pub struct Tag {
    #[rest(id)]
    pub id: String,
    #[rest(filter)]
    pub label: Option<String>,
}

#[derive(RestProjection)]
struct BookSummary {
    title: String,
    #[rest(from = author.name)]
    author_name: Option<String>,
}

pub struct BookSearches;

#[repository_searches(Book)]
impl BookSearches {
    /// The book with this ISBN.
    #[search]
    async fn by_isbn(isbn: String, mut books: Repository<'_, Book>) -> RestResult<Option<Book>> {
        books.first(Book::ISBN.eq(isbn)).await
    }

    /// Books whose title contains the text, in any case.
    #[search]
    fn titled(text: String) -> Condition<Book> {
        Book::TITLE.contains(text)
    }

    /// How many books an author has written.
    #[search]
    async fn count_by_author(author: Link<Author>, mut books: Repository<'_, Book>) -> RestResult<u64> {
        books.count(Book::AUTHOR.eq(author)).await
    }
}
