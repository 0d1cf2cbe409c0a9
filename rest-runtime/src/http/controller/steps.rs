//! The steps of a write, with their resource's type. They make an entity only when they are asked for one.

use std::marker::PhantomData;

use super::Item;
use crate::{
    RestError, RestResource, RestResult, Tx,
    http::generated::{Deleting, Step},
    operation,
};

macro_rules! steps {
    ($($(#[$doc:meta])+ $name:ident($state:ty);)*) => {$(
        $(#[$doc])+
        #[must_use = "a write is made only if it takes its next step"]
        pub struct $name<R>(Step<$state>, PhantomData<fn() -> R>);

        impl<R> $name<R> {
            pub(super) fn new(step: Step<$state>) -> Self {
                Self(step, PhantomData)
            }
        }
    )*};
}

steps! {
    /// A create, a save or a change of links that the client may make. It has not begun, so it can be dropped.
    Proposed(operation::Proposed);
    /// A write that its validators have passed.
    Validated(operation::Validated);
    /// A write whose before-hooks have run.
    Prepared(operation::Prepared);
    /// A write that is in the database, and not yet committed.
    Stored(operation::Stored);
    /// A delete that the client may make. It has not begun, so it can be dropped.
    Doomed(Deleting<operation::Doomed>);
    /// A delete whose rows are all found and locked, and whose before-hooks have run.
    Planned(Deleting<operation::Planned>);
}

impl<R: RestResource> Proposed<R> {
    /// The row as the body has it. For a change of links, as it is stored.
    pub fn entity(&self) -> RestResult<R> {
        R::from_record(self.0.state.current().clone())
    }

    /// The row as it is stored. None for a create.
    pub fn previous(&self) -> RestResult<Option<R>> {
        self.0.state.previous().cloned().map(R::from_record).transpose()
    }

    /// Changes what is to be written. The fields' rules are not checked again.
    pub fn edit(mut self, change: impl FnOnce(&mut R)) -> RestResult<Self> {
        let mut entity = self.entity()?;
        // What the struct's types normalise is no change.
        let untouched = entity.to_record();
        change(&mut entity);
        let mut record = self.0.state.current().clone();
        for ((value, before), after) in record.iter_mut().zip(untouched).zip(entity.to_record()) {
            if after != before {
                *value = after;
            }
        }
        self.0.state.amend(record);
        Ok(self)
    }
}

impl<R> Proposed<R> {
    /// Checks that linked rows exist, and runs the validators.
    pub async fn validate(self, tx: &mut Tx) -> RestResult<Validated<R>> {
        self.0.validate(tx).await.map(Validated::new)
    }
}

impl<R> Validated<R> {
    /// Runs the before-hooks.
    pub async fn before_hooks(self, tx: &mut Tx) -> RestResult<Prepared<R>> {
        self.0.before_hooks(tx).await.map(Prepared::new)
    }
}

impl<R> Prepared<R> {
    /// Writes the row, its children and its links.
    pub async fn store(self, tx: &mut Tx) -> RestResult<Stored<R>> {
        self.0.store(tx).await.map(Stored::new)
    }
}

impl<R> Stored<R> {
    /// Runs the after-hooks, and gives the row as they leave it.
    pub async fn after_hooks(self, tx: &mut Tx) -> RestResult<Item<R>> {
        self.0.after_hooks(tx).await.map(Item::new)
    }
}

impl<R: RestResource> Doomed<R> {
    /// The row as it is stored.
    pub fn entity(&self) -> RestResult<R> {
        let record = self.0.state.deletion.subject().ok_or_else(|| RestError::internal("a locked row was lost"))?;
        R::from_record(record.clone())
    }
}

impl<R> Doomed<R> {
    /// Finds and locks all that goes with the row, and runs the validators and before-hooks of each.
    pub async fn before_hooks(self, tx: &mut Tx) -> RestResult<Planned<R>> {
        self.0.before_hooks(tx).await.map(Planned::new)
    }
}

impl<R> Planned<R> {
    /// Removes the rows. The after-hooks of each run as soon as it has gone, so they are no step of their own.
    pub async fn remove_then_after_hooks(self, tx: &mut Tx) -> RestResult<Item<R>> {
        self.0.remove(tx).await.map(Item::new)
    }
}
