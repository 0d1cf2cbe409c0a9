use rest_runtime::prelude::*;

use crate::{
    books::{Author, Book, Tag},
    orders::{Line, Order, Status},
};

/// Each book's author, title, price in cents and tag.
const BOOKS: [(&str, &str, i64, &str); 6] = [
    ("Jane Austen", "Pride and Prejudice", 899, "romance"),
    ("Jane Austen", "Emma", 950, "romance"),
    ("Mary Shelley", "Frankenstein", 775, "gothic"),
    ("Mary Shelley", "The Last Man", 1250, "science-fiction"),
    ("Jules Verne", "From the Earth to the Moon", 1100, "science-fiction"),
    ("Jules Verne", "The Mysterious Island", 1495, "adventure"),
];

/// Fills a shop that has no books yet.
pub async fn add_sample_rows(tx: &mut Tx) -> RestResult<()> {
    if tx.repository::<Book>().count(Condition::all()).await? > 0 {
        return Ok(());
    }
    for (name, title, cents, tag) in BOOKS {
        let author = match tx.repository().first(Author::NAME.eq(name)).await? {
            Some(author) => author,
            None => tx.repository().create(Author { name: name.into(), ..Author::default() }).await?,
        };
        if !tx.repository::<Tag>().exists(tag).await? {
            tx.repository().create(Tag { id: tag.into(), label: None }).await?;
        }
        let (author, tags, price) =
            (Some(Link::from(&author)), Links::from_iter([Link::to(tag)]), Decimal::new(cents, 2));
        tx.repository()
            .create(Book { title: title.into(), price, in_print: true, author, tags, ..Book::default() })
            .await?;
    }
    let line = Line { ordinal: 1, item: "Emma".into(), quantity: 2, unit_price: Decimal::new(950, 2) };
    tx.repository()
        .append(Order { id: 0, customer: "Reading club".into(), status: Status::Open, lines: vec![line] })
        .await
}
