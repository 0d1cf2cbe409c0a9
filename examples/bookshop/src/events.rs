use rest_runtime::prelude::*;

use crate::{
    books::Book,
    orders::{Order, Status},
};

/// One write to a book or an order.
#[derive(Default, RestResource)]
#[rest(read_only)]
pub struct Activity {
    #[rest(id, filter)]
    id: i64,
    #[rest(filter)]
    action: String,
    #[rest(filter)]
    resource: String,
    #[rest(filter)]
    target_id: String,
    #[rest(filter, created_at)]
    at: DateTime<Utc>,
}

async fn log(tx: &mut Tx, event: Event, resource: &str, id: i64) -> RestResult<()> {
    let (action, resource, target_id) = (event.to_string(), resource.to_owned(), id.to_string());
    tx.repository().append(Activity { action, resource, target_id, ..Activity::default() }).await
}

pub struct ShopEvents;

#[repository_event_handler]
impl ShopEvents {
    #[before_create]
    #[before_save]
    fn strip_hyphens(book: &mut Book) {
        book.isbn = book.isbn.take().map(|isbn| isbn.replace('-', ""));
    }

    #[after_create]
    #[after_save]
    #[after_delete]
    #[after_link_save]
    #[after_link_delete]
    async fn log_book(book: &Book, event: Event, link: Option<LinkChange<'_, Book>>, tx: &mut Tx) -> RestResult<()> {
        // A link that is set in a create or save is logged with that.
        if link.is_none_or(|link| link.is_alone()) { log(tx, event, "books", book.id).await } else { Ok(()) }
    }

    #[after_create]
    #[after_save]
    #[after_delete]
    async fn log_order(order: &Order, event: Event, tx: &mut Tx) -> RestResult<()> {
        log(tx, event, "orders", order.id).await
    }

    #[after_save]
    fn limit_price_rise(book: &Book, previous: Previous<'_, Book>) -> RestResult<()> {
        if !previous.price.is_zero() && book.price >= previous.price * Decimal::TEN {
            return Err(RestError::conflict("a price may not rise tenfold in one change"));
        }
        Ok(())
    }

    #[after_create]
    #[after_save]
    fn check_credit(order: &Order) -> RestResult<()> {
        if order.total() > Decimal::ONE_THOUSAND {
            return Err(RestError::conflict("the order is over the credit limit"));
        }
        Ok(())
    }

    /// Sent if, and only if, the order commits.
    #[after_create]
    async fn announce(order: &Order, tx: &mut Tx) -> RestResult<()> {
        tx.publish("order.placed", order).await
    }

    #[before_delete]
    fn keep_paid(order: &Order) -> RestResult<()> {
        if order.status != Status::Open {
            return Err(RestError::conflict("only an open order can be deleted"));
        }
        Ok(())
    }
}
