//! Steps that are named one after another, and then taken with one `await`.

use poem::Response;
use rest_store::{Filter, model::Operation};

use super::{Asking, Deleting, Reply, Stepping, Underway};
use crate::{
    RestResult, Tx,
    operation::{Doomed, Planned, Prepared, Proposed, Stored, Validated},
};

/// How far a request has come. Each state has one step that follows it.
pub(crate) enum Progress {
    Asked(Asking, Start),
    Proposed(Underway<Proposed>),
    Validated(Underway<Validated>),
    Prepared(Underway<Prepared>),
    Stored(Underway<Stored>),
    Doomed(Underway<Deleting<Doomed>>),
    Planned(Underway<Deleting<Planned>>),
    Item(Reply),
    Listed(Box<Response>),
}

pub(crate) enum Start {
    List(Option<Box<Filter>>),
    Read,
    Create,
    Change(Operation),
    Delete,
    EditLinks(usize),
}

impl Progress {
    async fn next(self, tx: &mut Tx) -> RestResult<Self> {
        Ok(match self {
            Self::Asked(asking, Start::List(only)) => {
                Self::Listed(Box::new(asking.list(only.map(|only| *only), tx).await?))
            }
            Self::Asked(asking, Start::Read) => Self::Item(asking.read(tx).await?),
            Self::Asked(asking, Start::Create) => Self::Proposed(asking.create(tx).await?),
            Self::Asked(asking, Start::Change(operation)) => Self::Proposed(asking.change(operation, tx).await?),
            Self::Asked(asking, Start::EditLinks(field)) => Self::Proposed(asking.edit_links(field, tx).await?),
            Self::Asked(asking, Start::Delete) => Self::Doomed(asking.delete(tx).await?),
            Self::Proposed(write) => Self::Validated(write.validate(tx).await?),
            Self::Validated(write) => Self::Prepared(write.before_hooks(tx).await?),
            Self::Prepared(write) => Self::Stored(write.store(tx).await?),
            Self::Stored(write) => Self::Item(write.after_hooks(tx).await?),
            Self::Doomed(delete) => Self::Planned(delete.before_hooks(tx).await?),
            Self::Planned(delete) => Self::Item(delete.remove(tx).await?),
            done @ (Self::Item(_) | Self::Listed(_)) => done,
        })
    }
}

pub(crate) struct Chain<'t> {
    from: Progress,
    steps: usize,
    tx: &'t mut Tx,
}

impl<'t> Chain<'t> {
    /// The one step that follows.
    pub(crate) fn new(from: Progress, tx: &'t mut Tx) -> Self {
        Self { from, steps: 1, tx }
    }

    pub(crate) fn and_the_next(self) -> Self {
        Self { steps: self.steps + 1, ..self }
    }

    pub(crate) fn take(self) -> Stepping<'t, Progress> {
        let Self { from: mut progress, steps, tx } = self;
        Box::pin(async move {
            for _ in 0..steps {
                progress = progress.next(tx).await?;
            }
            Ok(progress)
        })
    }
}
