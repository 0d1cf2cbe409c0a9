use std::marker::PhantomData;

use poem::{IntoResponse, Response};

use crate::{
    Answer, Hal, RestResource, RestResult,
    http::{
        definition::{Answered, Answers},
        generated::Reply,
        overrides::pending_reply,
    },
};

/// A row that was read, written or deleted. As `Hal(item)` it is answered with its operation's status and headers.
pub struct Item<R>(Reply, PhantomData<fn() -> R>);

impl<R> Item<R> {
    pub(super) fn new(reply: Reply) -> Self {
        Self(reply, PhantomData)
    }
}

impl<R: RestResource> Item<R> {
    /// The row. After a delete, what it held in the end.
    pub fn entity(&self) -> RestResult<R> {
        R::from_record(self.0.record.clone())
    }
}

/// A page, an export or the head of a collection, to be answered as `Hal(listed)`.
pub struct Listed<R>(Response, PhantomData<fn() -> R>);

impl<R> Listed<R> {
    pub(super) fn new(response: Response) -> Self {
        Self(response, PhantomData)
    }
}

impl<R> IntoResponse for Hal<Item<R>> {
    fn into_response(self) -> Response {
        pending_reply(self.0.0)
    }
}

impl<R> IntoResponse for Hal<Listed<R>> {
    fn into_response(self) -> Response {
        self.0.0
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
        Answered::Ready(self.0.0)
    }
}

#[doc(hidden)]
impl Answers for Answer {
    fn into_answered(self) -> Answered {
        Answered::Ready(self.0)
    }
}
