//! A row that is to be the answer.

use poem::{Response, http::StatusCode};
use rest_store::{
    catalog::{Mapping, MappingId},
    model::Record,
};

use crate::{
    RestResult, Tx,
    http::{
        Exchange,
        hal::{Choice, Presenter},
        preconditions::Validators,
    },
};

pub(crate) struct Reply {
    pub(crate) showing: Showing,
    pub(crate) record: Record,
    /// One that could not wait until the row was deleted.
    pub(crate) early_answer: Option<Box<Response>>,
}

impl Reply {
    pub(super) fn new(showing: Showing, record: Record) -> Self {
        Self { showing, record, early_answer: None }
    }

    pub(super) async fn render(self, exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
        match self.early_answer {
            Some(response) => Ok(*response),
            None => self.showing.render(self.record, exchange, tx).await,
        }
    }
}

/// How a row is to be shown. It is settled before a write, so that one which cannot be answered is not made.
#[derive(Clone, Copy)]
pub(crate) struct Showing {
    mapping: MappingId,
    choice: Choice,
    state: State,
}

#[derive(Clone, Copy)]
pub(super) enum State {
    Read,
    Written(StatusCode),
    Relinked,
    Deleted,
}

impl Showing {
    pub(super) fn new(mapping: &Mapping, choice: Choice, state: State) -> Self {
        Self { mapping: mapping.id, choice, state }
    }

    pub(crate) async fn render(self, record: Record, exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
        let operations = &mut exchange.operations(tx);
        let mapping = &operations.catalog()[self.mapping];
        let presenter = Presenter::chosen(exchange, mapping, self.choice)?;
        match self.state {
            State::Read => presenter.read(operations, record).await,
            State::Written(status) => presenter.written(operations, record, status).await,
            State::Deleted => presenter.deleted(operations, record).await,
            State::Relinked => {
                let mut response = Response::from(StatusCode::NO_CONTENT);
                Validators::of(mapping.model, &record).add_to(response.headers_mut());
                Ok(response)
            }
        }
    }
}
