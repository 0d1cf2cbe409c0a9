use std::marker::PhantomData;

use poem::{IntoResponse, Response};

use super::step::{Step, Taking, awaitable};
use crate::{
    Answer, Hal, RestResource, RestResult,
    http::{
        definition::{Answered, Answers},
        generated::{Progress, Reply},
        overrides::pending_reply,
    },
};

/// A row that was read, written or deleted. As `Hal(item)` it is answered with its operation's status and headers.
pub struct Item<R>(Reply, PhantomData<fn() -> R>);

awaitable!(Item);

impl<R: RestResource> Item<R> {
    /// The row. After a delete, what it held in the end.
    pub fn entity(&self) -> RestResult<R> {
        R::from_record(self.0.record.clone())
    }
}

/// A page, an export or the head of a collection, to be answered as `Hal(listed)`.
pub struct Listed<R>(Box<Response>, PhantomData<fn() -> R>);

awaitable!(Listed);

impl<R> IntoResponse for Hal<Item<R>> {
    fn into_response(self) -> Response {
        pending_reply(self.0.0)
    }
}

impl<R> IntoResponse for Hal<Listed<R>> {
    fn into_response(self) -> Response {
        *self.0.0
    }
}

#[doc(hidden)]
impl<R: 'static> Answers for Hal<Item<R>> {
    fn into_answered(self) -> Answered {
        Answered::Row(self.0.0)
    }
}

#[doc(hidden)]
impl<R: 'static> Answers for Hal<Listed<R>> {
    fn into_answered(self) -> Answered {
        Answered::Ready(*self.0.0)
    }
}

#[doc(hidden)]
impl Answers for Answer {
    fn into_answered(self) -> Answered {
        Answered::Ready(self.0)
    }
}
