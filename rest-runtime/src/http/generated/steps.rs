//! A request on its way along the write path. Each step is boxed, so that it is compiled here and not for each resource.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use poem::Response;
use rest_store::{catalog::Mapping, model::Model};

use super::{Reply, Showing};
use crate::{
    RestResult, Tx,
    http::Exchange,
    operation::{Doomed, Planned, Prepared, Proposed, Stored, Validated},
};

pub(crate) type Stepping<'t, T> = BoxFuture<'t, RestResult<T>>;

/// A request, and the resource that is to answer it.
pub(crate) struct Asking {
    pub(super) exchange: Arc<Exchange>,
    model: &'static Model,
}

impl Asking {
    pub(crate) fn new(exchange: Arc<Exchange>, model: &'static Model) -> Self {
        Self { exchange, model }
    }

    pub(super) fn mapping(&self) -> RestResult<&Mapping> {
        let engine = &self.exchange.service.engine;
        match self.exchange.route.resource.map(|own| &engine.catalog()[own]) {
            Some(own) if own.model.is(self.model) => Ok(own),
            _ => engine.mapping(self.model),
        }
    }
}

pub(crate) struct Underway<State> {
    exchange: Arc<Exchange>,
    showing: Showing,
    pub(crate) state: State,
}

impl<State> Underway<State> {
    pub(super) fn new(asking: Asking, showing: Showing, state: State) -> Self {
        Self { exchange: asking.exchange, showing, state }
    }
}

macro_rules! steps {
    ($($from:ty: $step:ident -> $to:ty;)*) => {$(
        impl Underway<$from> {
            pub(crate) fn $step(self, tx: &mut Tx) -> Stepping<'_, Underway<$to>> {
                let Self { exchange, showing, state } = self;
                Box::pin(async move {
                    let state = state.$step(&mut exchange.operations(tx)).await?;
                    Ok(Underway { exchange, showing, state })
                })
            }
        }
    )*};
}

steps! {
    Proposed: validate -> Validated;
    Validated: before_hooks -> Prepared;
    Prepared: store -> Stored;
}

impl Underway<Stored> {
    pub(crate) fn after_hooks(self, tx: &mut Tx) -> Stepping<'_, Reply> {
        let Self { exchange, showing, state } = self;
        Box::pin(async move { Ok(Reply::new(showing, state.after_hooks(&mut exchange.operations(tx)).await?)) })
    }
}

pub(crate) struct Deleting<State> {
    pub(crate) deletion: State,
    pub(super) early_answer: Option<Box<Response>>,
}

impl Underway<Deleting<Doomed>> {
    pub(crate) fn before_hooks(self, tx: &mut Tx) -> Stepping<'_, Underway<Deleting<Planned>>> {
        let Self { exchange, showing, state: Deleting { deletion, early_answer } } = self;
        Box::pin(async move {
            let deletion = deletion.before_hooks(&mut exchange.operations(tx)).await?;
            Ok(Underway { exchange, showing, state: Deleting { deletion, early_answer } })
        })
    }
}

impl Underway<Deleting<Planned>> {
    pub(crate) fn remove(self, tx: &mut Tx) -> Stepping<'_, Reply> {
        let Self { exchange, showing, state: Deleting { deletion, early_answer } } = self;
        Box::pin(async move {
            let last_state = deletion.remove_row(&mut exchange.operations(tx)).await?;
            Ok(Reply { early_answer, ..Reply::new(showing, last_state) })
        })
    }
}
