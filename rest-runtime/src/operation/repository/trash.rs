use std::marker::PhantomData;

use rest_store::{Lock, Presence};

use super::{entities, key, untyped::Untyped};
use crate::{Condition, RestError, RestResource, RestResult, Selection};

/// The deleted rows of one resource, from [`Repository::trash`](super::Repository::trash). Scopes apply, and no policy.
pub struct Trash<'t, R> {
    untyped: Untyped<'t>,
    resource: PhantomData<fn() -> R>,
}

impl<'t, R: RestResource> Trash<'t, R> {
    pub(super) fn new(mut untyped: Untyped<'t>) -> Self {
        untyped.manner.presence = Presence::Trash;
        Self { untyped, resource: PhantomData }
    }

    /// The rows of a condition or a [`Selection`].
    pub async fn list(&mut self, selection: impl Into<Selection<R>>) -> RestResult<Vec<R>> {
        self.untyped.check_has_trash()?;
        entities(self.untyped.list(selection.into().0).await?)
    }

    /// Brings a row back, with what went with it. 404 if it is not in the trash, and 409 if it would clash.
    pub async fn restore(&mut self, id: impl Into<R::Id>) -> RestResult<R> {
        self.untyped.check_has_trash()?;
        self.untyped.open()?.0.take_turn_to_restore().await?;
        let stored = self.untyped.require(key::<R>(id), Lock::Update).await?;
        let (mut operations, mapping) = self.untyped.open()?;
        R::from_record(Box::pin(operations.restore(mapping, &stored)).await?)
    }

    /// Removes a row for good, with all that cascades from it, and gives back what it held. 404 if it is not in the trash.
    pub async fn purge(&mut self, id: impl Into<R::Id>) -> RestResult<R> {
        self.untyped.check_has_trash()?;
        R::from_record(self.untyped.delete(key::<R>(id)).await?)
    }

    /// Purges the rows that match, and gives their number.
    pub async fn purge_where(&mut self, condition: Condition<R>) -> RestResult<u64> {
        self.untyped.check_has_trash()?;
        self.untyped.delete_where(&condition.filter).await
    }
}

impl Untyped<'_> {
    /// Without a trash, its statements would find the live rows.
    fn check_has_trash(&self) -> RestResult<()> {
        if !self.model.has_trash() {
            let name = self.model.name;
            return Err(RestError::internal(format!(
                "`{name}` has no trash: give it a field with `#[rest(deleted_at)]`"
            )));
        }
        Ok(())
    }
}
