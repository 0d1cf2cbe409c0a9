//! The hooks of doomed rows. A hook can start a delete of its own that reaches the same rows, so how far each row has
//! come is in the transaction's journal, and whichever delete gets to a row goes on from there.

use rest_store::model::Record;

use super::{
    Deletion,
    plan::{Place, Plan},
};
use crate::{
    RestResult,
    operation::{
        Manner, Operations,
        events::{Occasion, Phase, Round},
        journal::RowId,
    },
};

/// A row's first step runs all its validators, since they report together. Each before-hook is a step of its own.
const VALIDATORS: usize = 0;

impl Operations<'_> {
    /// A row whose hooks have started gets the rest of them, even from a delete `without_hooks`.
    fn for_row(&mut self, row: &RowId) -> Operations<'_> {
        let fires_hooks = self.manner.fires_hooks || self.tx.journal().lock().delete_steps(row).is_some();
        Operations::new(self.engine, self.tx, Manner { fires_hooks, ..self.manner })
    }

    pub(super) fn is_row_observed(&mut self, row: &RowId) -> bool {
        let event = self.removal_of(row.mapping);
        self.for_row(row).is_observed(row.mapping, event)
    }

    pub(super) fn has_after_hooks(&mut self, row: &RowId) -> bool {
        let event = self.removal_of(row.mapping);
        !self.for_row(row).hooks(row.mapping, Phase::After, event).is_empty()
    }

    fn steps_of(&self, row: &RowId) -> usize {
        1 + self.hooks(row.mapping, Phase::Before, self.removal_of(row.mapping)).len()
    }

    /// The step that a row takes next, if it has hooks and any is left.
    pub(super) fn next_step(&mut self, row: &RowId) -> Option<usize> {
        let operations = self.for_row(row);
        let step = operations.tx.journal().lock().delete_steps(row).unwrap_or(VALIDATORS);
        (operations.has_hooks(row.mapping, operations.removal_of(row.mapping)) && step < operations.steps_of(row))
            .then_some(step)
    }

    pub(super) async fn run_before_hooks(&mut self, deletion: &mut Deletion, plan: &mut Plan) -> RestResult<()> {
        let due: Vec<Place> = (0..plan.len()).filter(|&place| self.next_step(plan.row(place)).is_some()).collect();
        self.read_rows(deletion, &due.iter().map(|&place| plan.row(place)).collect::<Vec<_>>()).await?;
        for place in due {
            let row = plan.row(place).clone();
            while let Some(step) = self.next_step(&row) {
                if self.still_doomed(deletion, plan, vec![place]).await?.is_empty() {
                    break;
                }
                let start = deletion.watch.lock().now();
                self.for_row(&row).take_step(deletion, &row, step).await?;
                plan.note_writes_since(deletion, start);
            }
        }
        Ok(())
    }

    async fn take_step(&mut self, deletion: &mut Deletion, row: &RowId, step: usize) -> RestResult<()> {
        deletion.watch.lock().set_delete_steps(row, Some(step + 1));
        if step != VALIDATORS {
            let hook = &self.hooks(row.mapping, Phase::Before, self.removal_of(row.mapping))[step - 1];
            let Some(occasion) = self.current_occasion(deletion, row).await? else { return Ok(()) };
            return Round::new(self.tx, &occasion, Phase::Before, None)?.call(self.tx, &occasion, hook).await.map(drop);
        }
        let validated = self.validate_row(deletion, row).await;
        match validated {
            Ok(()) => drop(deletion.started.insert(row.clone())),
            Err(_) => deletion.watch.lock().set_delete_steps(row, None),
        }
        validated
    }

    async fn validate_row(&mut self, deletion: &mut Deletion, row: &RowId) -> RestResult<()> {
        let mut last: Option<(Box<Round>, Occasion)> = None;
        for validator in self.hooks(row.mapping, Phase::Validate, self.removal_of(row.mapping)) {
            let Some(occasion) = self.current_occasion(deletion, row).await? else { break };
            let round = match last {
                Some((mut round, _)) => round.show(&occasion).map(|()| round)?,
                None => Round::new(self.tx, &occasion, Phase::Validate, None)?,
            };
            last = Some((round.call(self.tx, &occasion, validator).await?, occasion));
        }
        last.map_or(Ok(()), |(round, occasion)| round.finish(self, &occasion))
    }

    async fn current_occasion(&mut self, deletion: &mut Deletion, row: &RowId) -> RestResult<Option<Occasion>> {
        self.read_rows(deletion, &[row]).await?;
        Ok(deletion.rows.get(row).map(|record| self.occasion(row, record.clone())))
    }

    fn occasion(&self, row: &RowId, record: Record) -> Occasion {
        Occasion::new(&self.catalog()[row.mapping], self.removal_of(row.mapping), None, record)
    }

    /// Tells the journal, the recorders and the outcome's hooks of rows that have just been removed. Gives those whose
    /// after-hooks are due.
    pub(super) async fn record_removed(
        &mut self,
        deletion: &mut Deletion,
        rows: Vec<RowId>,
    ) -> RestResult<Vec<Occasion>> {
        let turn = self.tx.ledger().next_turn();
        let mut due = Vec::new();
        for row in rows {
            let has_after_hooks = self.has_after_hooks(&row);
            let mut operations = self.for_row(&row);
            let is_subject = deletion.subject.as_ref() == Some(&row);
            let record = if is_subject { deletion.rows.get(&row).cloned() } else { deletion.rows.take(&row) };
            deletion.watch.lock().note_deleted(row.clone(), record.as_ref());
            deletion.roots.swap_remove(&row);
            let Some(occasion) = record.map(|record| operations.occasion(&row, record)) else { continue };
            operations.record(&occasion).await?;
            operations.defer_hooks(&occasion, turn);
            if has_after_hooks {
                due.push(occasion);
            }
        }
        Ok(due)
    }

    pub(super) async fn run_after_hooks(&mut self, occasion: &Occasion) -> RestResult<()> {
        let mut round = Round::new(self.tx, occasion, Phase::After, None)?;
        for hook in self.engine.hooks.of(occasion.mapping, Phase::After, occasion.event) {
            round = round.call(self.tx, occasion, hook).await?;
        }
        Ok(())
    }

    /// Rows that were spared, or whose delete failed, start afresh if they are deleted again.
    pub(super) fn abandon_hooks(&mut self, deletion: &mut Deletion) {
        for row in std::mem::take(&mut deletion.started) {
            if deletion.watch.lock().delete_steps(&row).is_none() {
                continue;
            }
            if let Some(record) = deletion.rows.get(&row) {
                let occasion = self.occasion(&row, record.clone());
                self.for_row(&row).defer_rollback_hooks(&occasion);
            }
            deletion.watch.lock().set_delete_steps(&row, None);
        }
    }
}
