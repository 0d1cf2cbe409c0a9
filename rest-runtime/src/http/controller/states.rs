//! The states of a write and the steps between them, with their resource's type. They make an entity only when they
//! are asked for one.

use std::marker::PhantomData;

use super::{
    Item,
    step::{Step, Taking, awaitable},
};
use crate::{
    RestError, RestResource, RestResult, Tx,
    http::generated::{Chain, Deleting, Progress, Underway},
    operation,
};

macro_rules! states {
    ($($(#[$doc:meta])+ $name:ident($state:ty);)*) => {$(
        $(#[$doc])+
        #[must_use = "a write is made only if it takes its next step"]
        pub struct $name<R>(Underway<$state>, PhantomData<fn() -> R>);

        awaitable!($name);
    )*};
}

states! {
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
        change(&mut entity);
        self.0.state.amend(entity.to_record());
        Ok(self)
    }
}

impl<R: RestResource> Doomed<R> {
    /// The row as it is stored.
    pub fn entity(&self) -> RestResult<R> {
        let record = self.0.state.deletion.subject().ok_or_else(|| RestError::internal("a locked row was lost"))?;
        R::from_record(record.clone())
    }
}

macro_rules! steps {
    ($($(#[$doc:meta])+ $from:ident: $step:ident -> $to:ident;)*) => {$(
        impl<R> $from<R> {
            $(#[$doc])+
            pub fn $step(self, tx: &mut Tx) -> Step<'_, $to<R>> {
                Step(Chain::new(Progress::$from(self.0), tx), PhantomData)
            }
        }

        impl<'t, R> Step<'t, $from<R>> {
            $(#[$doc])+
            pub fn $step(self) -> Step<'t, $to<R>> {
                Step(self.0.and_the_next(), PhantomData)
            }
        }
    )*};
}

steps! {
    /// Checks that linked rows exist, and runs the validators.
    Proposed: validate -> Validated;
    /// Runs the before-hooks.
    Validated: before_hooks -> Prepared;
    /// Writes the row, its children and its links.
    Prepared: store -> Stored;
    /// Runs the after-hooks, and gives the row as they leave it.
    Stored: after_hooks -> Item;
    /// Finds and locks all that goes with the row, and runs the validators and before-hooks of each.
    Doomed: before_hooks -> Planned;
    /// Removes the rows. The after-hooks of each run as soon as it has gone, so they are no step of their own.
    Planned: remove_then_after_hooks -> Item;
}
