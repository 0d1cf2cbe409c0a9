//! The first argument of each method. None does anything until it is given the transaction.

use std::marker::PhantomData;

use rest_store::{Filter, model::Operation};

use super::{Doomed, Item, Listed, Proposed, Step};
use crate::{
    Answer, Condition, Field, RestResource, RestResult, Tx,
    http::{
        definition::{Handle, Routed},
        generated::{Asking, Chain, Progress, Start},
    },
};

macro_rules! requests {
    ($($(#[$doc:meta])+ $name:ident;)*) => {$(
        $(#[$doc])+
        pub struct $name<R>(Asking, PhantomData<fn() -> R>);

        #[doc(hidden)]
        impl<R: RestResource> Handle for $name<R> {
            fn new(request: Routed) -> Self {
                Self(Asking::new(request.0, R::MODEL), PhantomData)
            }
        }
    )*};
}

requests! {
    /// A GET or HEAD of the row that the path names.
    Read;
    /// A POST of a new row.
    Create;
    /// A PUT to the row that the path names.
    Replace;
    /// A PATCH of the row that the path names, as a merge patch or a JSON Patch.
    Patch;
    /// A DELETE of the row that the path names.
    Delete;
    /// A GET or HEAD of an association, or of one of its members.
    ReadLinks;
    /// A PUT, POST, PATCH or DELETE of an association, or a DELETE of one of its members.
    EditLinks;
}

/// A GET or HEAD of a collection, with its filters, sort, page and media type.
pub struct List<R> {
    asking: Asking,
    only: Option<Filter>,
    rows: PhantomData<fn() -> R>,
}

#[doc(hidden)]
impl<R: RestResource> Handle for List<R> {
    fn new(request: Routed) -> Self {
        Self { asking: Asking::new(request.0, R::MODEL), only: None, rows: PhantomData }
    }
}

impl<R> List<R> {
    /// Keeps only the rows for which this holds as well, in a page and in an export.
    #[must_use]
    pub fn filter(mut self, condition: Condition<R>) -> Self {
        self.only = Some(self.only.unwrap_or_default().and(condition.filter));
        self
    }

    /// Asks the policy, and reads the page or starts the export.
    pub fn read(self, tx: &mut Tx) -> Step<'_, Listed<R>> {
        Step(Chain::new(Progress::Asked(self.asking, Start::List(self.only.map(Box::new))), tx), PhantomData)
    }
}

impl<R> Read<R> {
    /// Reads the row and asks the policy. 404 if there is none.
    pub fn read(self, tx: &mut Tx) -> Step<'_, Item<R>> {
        Step(Chain::new(Progress::Asked(self.0, Start::Read), tx), PhantomData)
    }
}

impl<R> Create<R> {
    /// Reads the body, checks it against the fields' rules, and asks the policy.
    pub fn check(self, tx: &mut Tx) -> Step<'_, Proposed<R>> {
        Step(Chain::new(Progress::Asked(self.0, Start::Create), tx), PhantomData)
    }
}

impl<R> Replace<R> {
    /// As [`Patch::lock_and_check`]. Where there is no row and clients choose ids, the write is a create.
    pub fn lock_and_check(self, tx: &mut Tx) -> Step<'_, Proposed<R>> {
        Step(Chain::new(Progress::Asked(self.0, Start::Change(Operation::Replace)), tx), PhantomData)
    }
}

impl<R> Patch<R> {
    /// Locks the row, applies the body to it, and checks the preconditions, the fields' rules and the policy.
    pub fn lock_and_check(self, tx: &mut Tx) -> Step<'_, Proposed<R>> {
        Step(Chain::new(Progress::Asked(self.0, Start::Change(Operation::Patch)), tx), PhantomData)
    }
}

impl<R> Delete<R> {
    /// Locks the row, and checks the policy and the preconditions.
    pub fn lock_and_check(self, tx: &mut Tx) -> Step<'_, Doomed<R>> {
        Step(Chain::new(Progress::Asked(self.0, Start::Delete), tx), PhantomData)
    }
}

impl<R> ReadLinks<R> {
    /// Asks the policies of both ends, and reads what the association leads to.
    pub async fn read<T, const INDEX: usize>(
        self,
        _association: Field<R, T, INDEX>,
        tx: &mut Tx,
    ) -> RestResult<Answer> {
        self.0.read_linked(INDEX, tx).await.map(Answer::new)
    }
}

impl<R> EditLinks<R> {
    /// Locks the rows that own the links, reads the body, and checks the policy and the preconditions.
    pub fn lock_and_check<T, const INDEX: usize>(
        self,
        _association: Field<R, T, INDEX>,
        tx: &mut Tx,
    ) -> Step<'_, Proposed<R>> {
        Step(Chain::new(Progress::Asked(self.0, Start::EditLinks(INDEX)), tx), PhantomData)
    }
}
