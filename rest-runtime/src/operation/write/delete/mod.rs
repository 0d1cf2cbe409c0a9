//! A delete is planned, and then made:
//!
//! 1. [`plan`] finds and locks every row that goes.
//! 2. [`hooks`] runs their before-hooks, from the top down. If those write, the plan is made again.
//! 3. [`removal`] deletes in the [`order`] that the foreign keys allow, with the after-hooks. Just before a row goes, those
//!    that stay let go of it, where their field says `set_null`.
//!
//! A row whose resource has a [`trash`] is moved there in place of its removal. A purge is a delete of rows in the trash.
//!
//! Only the rows of resources that have hooks or recorders are read. Of the others it takes the keys.

mod hooks;
mod order;
mod plan;
mod refusal;
mod removal;
mod rows;
mod standing;
mod trash;

use chrono::{DateTime, Utc};
use indexmap::IndexSet;
use poem::http::StatusCode;
use rest_store::{
    catalog::{Mapping, Referrer},
    model::{Key, Record},
};

use self::{plan::Plan, removal::Removal, rows::Rows};
use crate::{
    RestError, RestResult, Tx,
    operation::{
        Manner, Operations,
        journal::{RowId, Tick, Watch},
        ledger::WriteMark,
    },
};

/// Rows that are locked and are to be deleted. It can be dropped.
pub(crate) struct Doomed(Box<Deletion>);

/// The before-hooks have run. From here on, a delete that is dropped dooms its transaction.
pub(crate) struct Planned(Box<Deletion>, WriteMark, Plan);

struct Deletion {
    /// They go whatever they link to: those that were asked for, and those whose removal has begun.
    roots: IndexSet<RowId>,
    /// The one whose last state is wanted.
    subject: Option<RowId>,
    rows: Rows,
    /// The rows whose hooks this delete has started, and no delete around it.
    started: IndexSet<RowId>,
    watch: Watch,
    /// When the roots were last known to be there.
    roots_seen: Tick,
    rounds: Rounds,
    /// What its rows in the trash have as their `deleted_at`, once there is one.
    moment: Option<DateTime<Utc>>,
}

/// Counts the plans that were no smaller than an earlier one, since hooks can add rows to a delete without end.
#[derive(Default)]
struct Rounds {
    smallest: Option<usize>,
    in_vain: usize,
}

impl Rounds {
    fn count(&mut self, rows: usize, most: usize) -> RestResult<()> {
        if self.smallest.is_none_or(|smallest| rows < smallest) {
            self.smallest = Some(rows);
            return Ok(());
        }
        self.in_vain += 1;
        if self.in_vain <= most {
            return Ok(());
        }
        let refusal = RestError::over_limit("hooks add rows to a delete without end", "hook_depth", most);
        Err(refusal.with_status(StatusCode::LOOP_DETECTED))
    }
}

impl Doomed {
    pub(crate) fn keys(tx: &Tx, mapping: &Mapping, keys: Vec<Key>) -> Self {
        let watch = tx.journal().watch();
        let roots_seen = watch.lock().now();
        Self(Box::new(Deletion {
            roots: keys.into_iter().map(|key| RowId { mapping: mapping.id, key }).collect(),
            subject: None,
            rows: Rows::default(),
            started: IndexSet::new(),
            watch,
            roots_seen,
            rounds: Rounds::default(),
            moment: None,
        }))
    }

    /// `stored` has just been read.
    pub(crate) fn row(tx: &Tx, mapping: &Mapping, stored: Record) -> Self {
        let Self(mut deletion) = Self::keys(tx, mapping, vec![mapping.key_of(&stored)]);
        let row = deletion.roots[0].clone();
        deletion.rows.insert(row.clone(), stored, deletion.roots_seen);
        deletion.subject = Some(row);
        Self(deletion)
    }

    /// The row of [`Self::row`].
    pub(crate) fn subject(&self) -> Option<&Record> {
        self.0.rows.get(self.0.subject.as_ref()?)
    }

    /// Finds all that goes with the rows, and runs the validators and before-hooks of each.
    pub(crate) async fn before_hooks(self, operations: &mut Operations<'_>) -> RestResult<Planned> {
        let mut deletion = self.0;
        operations.tx.check_keeps(&deletion.watch)?;
        let mark = operations.tx.ledger().enter_write();
        match Box::pin(operations.plan_with_hooks(&mut deletion)).await {
            Ok(plan) => Ok(Planned(deletion, mark, plan)),
            Err(error) => {
                operations.end_deletion(&mut deletion, mark, Some(&error));
                Err(error)
            }
        }
    }
}

impl Planned {
    /// Removes the rows, each with its after-hooks. For [`Doomed::row`], it gives that row's last state.
    async fn remove(self, operations: &mut Operations<'_>) -> RestResult<Option<Record>> {
        let Self(mut deletion, mark, plan) = self;
        operations.tx.check_keeps(&deletion.watch)?;
        let result = Box::pin(operations.carry_out(&mut deletion, plan)).await;
        operations.end_deletion(&mut deletion, mark, result.as_ref().err());
        result?;
        Ok(deletion.subject.as_ref().and_then(|row| deletion.rows.take_last_state(row, &deletion.watch)))
    }

    /// The same, for [`Doomed::row`] alone.
    pub(crate) async fn remove_row(self, operations: &mut Operations<'_>) -> RestResult<Record> {
        self.remove(operations).await?.ok_or_else(|| RestError::internal("a deleted row's last state was lost"))
    }
}

impl Operations<'_> {
    /// Takes all the steps for a row that is locked, and gives back what it held in the end.
    pub(crate) async fn delete(&mut self, mapping: &Mapping, stored: Record) -> RestResult<Record> {
        let planned = Doomed::row(self.tx, mapping, stored).before_hooks(self).await?;
        planned.remove_row(self).await
    }

    /// The same for many rows.
    pub(crate) async fn delete_keys(&mut self, mapping: &Mapping, keys: Vec<Key>) -> RestResult<()> {
        let planned = Doomed::keys(self.tx, mapping, keys).before_hooks(self).await?;
        planned.remove(self).await.map(drop)
    }

    /// The same operations, for the rows that an `on_delete` reaches.
    fn reaching(&mut self, referrer: &Referrer) -> Operations<'_> {
        let is_scoped = self.manner.is_scoped && !referrer.field.unscoped;
        Operations::new(self.engine, self.tx, Manner { is_scoped, ..self.manner })
    }

    /// Gives a plan that no hook has disturbed, in which each row's before-hooks have run.
    async fn plan_with_hooks(&mut self, deletion: &mut Deletion) -> RestResult<Plan> {
        loop {
            let mut plan = self.find_plan(deletion).await?;
            deletion.rounds.count(plan.len(), self.engine.limits.hook_depth)?;
            self.run_before_hooks(deletion, &mut plan).await?;
            if !plan.is_disturbed() {
                return Ok(plan);
            }
        }
    }

    async fn carry_out(&mut self, deletion: &mut Deletion, mut plan: Plan) -> RestResult<()> {
        loop {
            match self.remove_in_order(deletion, &mut plan).await? {
                Removal::Done => return Ok(()),
                Removal::NeedsNewPlan => plan = self.plan_with_hooks(deletion).await?,
            }
        }
    }

    fn end_deletion(&mut self, deletion: &mut Deletion, mark: WriteMark, error: Option<&RestError>) {
        self.abandon_hooks(deletion);
        self.tx.ledger().leave_write(mark, error);
    }
}
