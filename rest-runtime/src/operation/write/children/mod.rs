//! Contained children. One that stays is left alone or updated in place, so that columns which its struct leaves out
//! and rows that refer to it are kept. Each level of nesting takes a fixed number of statements, however many rows it has.

mod level;
mod lifting;
mod pairing;
mod parking;
mod planning;
mod writing;

use poem::http::StatusCode;
use rest_store::{catalog::Mapping, model::Record};

use self::planning::Moves;
use crate::{
    RestError, RestResult,
    operation::{Operations, input::Lineage},
};

/// One list of a resource's row, before and after.
#[derive(Clone, Copy)]
struct TopList<'r> {
    mapping: &'r Mapping,
    field: usize,
    stored: Option<&'r Record>,
    record: &'r Record,
    lineage: &'r Lineage,
}

impl Operations<'_> {
    /// Makes the stored children those of `record`. True if anything changed.
    pub(super) async fn store_children(
        &mut self,
        mapping: &Mapping,
        stored: Option<&Record>,
        record: &Record,
        lineage: &Lineage,
    ) -> RestResult<bool> {
        let mut changed = false;
        for (field, _) in mapping.children() {
            let swaps_twins = lineage.list(&mapping.model.fields[field]).is_some_and(|sent| sent.swaps_twins);
            if swaps_twins || stored.is_none_or(|stored| stored[field] != record[field]) {
                changed |= Box::pin(self.store_list(TopList { mapping, field, stored, record, lineage })).await?;
            }
        }
        Ok(changed)
    }

    async fn store_list(&mut self, list: TopList<'_>) -> RestResult<bool> {
        let level = self.plan_list(list, Moves::InPlace).await?;
        if !level.may_be_refused_half_way() {
            return self.write_list(level).await;
        }
        let savepoint = self.tx.enter_savepoint().await?;
        let in_place = self.write_list(level).await;
        let refusal = match (self.tx.leave_savepoint(savepoint, in_place.as_ref().err()).await, in_place) {
            (Ok(()), in_place) => return in_place,
            (Err(error), _) => error,
        };
        if !is_refusal(&refusal) {
            return Err(refusal);
        }
        // What refuses rows that are inserted is what was asked for, and no state on the way to it.
        let level = self.plan_list(list, Moves::Lifted).await?;
        self.write_list(level).await
    }
}

/// By a constraint, and not by the database's policy on who may update a row.
fn is_refusal(error: &RestError) -> bool {
    matches!(error.status(), StatusCode::BAD_REQUEST | StatusCode::CONFLICT)
}
