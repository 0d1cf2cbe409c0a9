//! The one write path. A create, a save or a change of links takes four steps, each of which gives the next:
//!
//! [`Proposed::validate`], [`Validated::before_hooks`], [`Prepared::store`] and [`Stored::after_hooks`].
//!
//! Its caller has locked the row and checked the attribute rules. Deletes have steps of their own, in [`delete`].

mod authors;
mod children;
mod delete;
mod hooks;
mod links;
mod merge;
mod restore;
mod row;
mod rules;
mod scope;
mod stamps;
mod targets;

pub(crate) use delete::{Doomed, Planned};
pub(crate) use links::{LinkDiff, LinkEdit, LinkVerb, Locks, links_value};

use rest_store::{catalog::Mapping, model::Record};

use self::{merge::Merge, targets::Checked};
use super::{
    Draft, Operations, Right, Tx,
    events::{Event, Occasion, Phase},
    input::Lineage,
    journal::{Tick, Watch},
    ledger::{Turn, WriteMark},
};
use crate::RestResult;

/// A write that has not begun. It can be dropped.
pub(crate) struct Proposed(Box<Write>);

/// Rules and validators have passed. From here on, a write that is dropped dooms its transaction.
pub(crate) struct Validated(Box<Write>, WriteMark);

/// The before-hooks have run, and what is to be written is settled.
pub(crate) struct Prepared(Box<Write>, WriteMark);

/// The row, its children and its links are in the database.
pub(crate) struct Stored(Box<Write>, WriteMark, Turn);

struct Write {
    occasion: Occasion,
    intent: Intent,
    lineage: Lineage,
    /// With `seen`, it tells what other writes have done since this one last looked.
    watch: Watch,
    seen: Tick,
    merge: Merge,
    checked: Checked,
    /// The rows at the other ends of its inverse sides, and when its caller had locked those that it knew of.
    locks: Locks,
    locked_at: Tick,
    /// Its version moves even if nothing else does, since that would tell its client what the row holds.
    must_move: bool,
}

enum Intent {
    Create {
        /// Fields that nothing was sent for, and that the database has a default for.
        unset: Vec<usize>,
        /// A PUT found nothing at its URL, so a row that is there after all has won a race.
        is_put: bool,
    },
    Save,
    Link(LinkEdit),
    /// A save that takes its row out of the trash.
    Restore,
}

impl Proposed {
    fn new(tx: &Tx, occasion: Occasion, intent: Intent, lineage: Lineage) -> Self {
        let watch = tx.journal().watch();
        let seen = watch.lock().now();
        Self(Box::new(Write {
            occasion,
            intent,
            lineage,
            watch,
            seen,
            merge: Merge::default(),
            checked: Checked::default(),
            locks: Locks::default(),
            locked_at: seen,
            must_move: false,
        }))
    }

    pub(crate) fn create(tx: &Tx, mapping: &Mapping, draft: Draft) -> Self {
        let occasion = Occasion::new(mapping, Event::Create, None, draft.record);
        Self::new(tx, occasion, Intent::Create { unset: draft.unset, is_put: draft.is_at_url }, draft.lineage)
    }

    /// `stored` has just been read.
    pub(crate) fn save(tx: &Tx, mapping: &Mapping, stored: Record, draft: Draft) -> Self {
        let mut occasion = Occasion::new(mapping, Event::Save, Some(stored), draft.record);
        occasion.secrets = draft.secrets;
        let must_move = draft.is_blind || !occasion.secrets.is_empty();
        Self::new(tx, occasion, Intent::Save, draft.lineage).moving_if(must_move)
    }

    /// For a client that cannot read the links which it edits.
    pub(crate) fn blind_if(mut self, is_blind: bool) -> Self {
        if let (Intent::Link(edit), true) = (&self.0.intent, is_blind) {
            self.0.occasion.secrets = vec![edit.field];
        }
        self.moving_if(is_blind)
    }

    fn moving_if(mut self, must_move: bool) -> Self {
        self.0.must_move = must_move;
        self
    }

    /// `stored` has just been read.
    pub(crate) fn link(tx: &Tx, mapping: &Mapping, stored: Record, edit: LinkEdit) -> Self {
        let occasion = Occasion::new(mapping, edit.event(), Some(stored.clone()), stored);
        Self::new(tx, occasion, Intent::Link(edit), Lineage::default())
    }

    /// Takes the locks that had to come before the row's own.
    pub(crate) fn holding(mut self, locks: Locks) -> Self {
        self.0.locks = locks;
        self
    }

    pub(crate) fn previous(&self) -> Option<&Record> {
        self.0.occasion.previous.as_ref()
    }

    pub(crate) fn current(&self) -> &Record {
        &self.0.occasion.current
    }

    /// Takes what the user's code has made of the entity.
    pub(crate) fn amend(&mut self, record: Record) {
        self.0.amend(record);
    }

    pub(crate) async fn validate(self, operations: &mut Operations<'_>) -> RestResult<Validated> {
        let mut write = self.0;
        operations.tx.check_writable().await?;
        write.join(operations.tx);
        let mark = operations.tx.ledger().enter_write();
        match operations.validate(&mut write).await {
            Ok(()) => Ok(Validated(write, mark)),
            Err(error) => Err(operations.fail(mark, error)),
        }
    }
}

impl Validated {
    pub(crate) async fn before_hooks(self, operations: &mut Operations<'_>) -> RestResult<Prepared> {
        let Self(mut write, mark) = self;
        operations.tx.check_keeps(&write.watch)?;
        if let Err(error) = operations.prepare(&mut write).await {
            operations.defer_rollback_hooks(&write.occasion);
            return Err(operations.fail(mark, error));
        }
        Ok(Prepared(write, mark))
    }
}

impl Prepared {
    pub(crate) async fn store(self, operations: &mut Operations<'_>) -> RestResult<Stored> {
        let Self(mut write, mark) = self;
        operations.tx.check_keeps(&write.watch)?;
        match operations.store(&mut write).await {
            Ok(turn) => Ok(Stored(write, mark, turn)),
            Err(error) => {
                operations.defer_rollback_hooks(&write.occasion);
                Err(operations.fail(mark, error))
            }
        }
    }
}

impl Stored {
    /// Gives the row as it is now stored.
    pub(crate) async fn after_hooks(self, operations: &mut Operations<'_>) -> RestResult<Record> {
        let Self(mut write, mark, turn) = self;
        operations.tx.check_keeps(&write.watch)?;
        if let Err(error) = operations.conclude(&mut write).await {
            operations.defer_rollback_hooks(&write.occasion);
            return Err(operations.fail(mark, error));
        }
        operations.defer_hooks(&write.occasion, turn);
        operations.tx.ledger().leave_write(mark, None);
        Ok(write.occasion.current)
    }
}

impl Write {
    /// A field that is given a value is no longer left to the database's default.
    fn amend(&mut self, mut record: Record) {
        self.occasion.model.keep_untouched(&self.occasion.current, &mut record);
        if let Intent::Create { unset, .. } = &mut self.intent {
            unset.retain(|&field| record[field] == self.occasion.current[field]);
        }
        self.occasion.current = record;
    }

    /// An override can hand its write to another transaction than the request's.
    fn join(&mut self, tx: &Tx) {
        if !tx.journal().is(&self.watch) {
            self.watch = tx.journal().watch();
            let mut journal = self.watch.lock();
            self.seen = journal.now();
            self.locked_at = self.seen;
            journal.note_anything();
        }
    }
}

impl<'a> Operations<'a> {
    /// Takes all the steps, and gives back the row as it is now stored.
    pub(crate) async fn write(&mut self, write: Proposed) -> RestResult<Record> {
        let write = write.validate(self).await?;
        let write = write.before_hooks(self).await?;
        let write = write.store(self).await?;
        write.after_hooks(self).await
    }

    fn mapping_of(&self, write: &Write) -> &'a Mapping {
        &self.catalog()[write.occasion.mapping]
    }

    fn fail(&self, mark: WriteMark, error: crate::RestError) -> crate::RestError {
        self.tx.ledger().leave_write(mark, Some(&error));
        error
    }

    async fn validate(&mut self, write: &mut Write) -> RestResult<()> {
        self.catch_up(write).await?;
        if let Intent::Link(edit) = &write.intent {
            let edit = edit.clone();
            self.settle_link_edit(write, &edit).await?;
            self.validate_as_save(write).await?;
            return self.fire_for_links(write, Phase::Validate).await;
        }
        self.check_sent_targets(write).await?;
        self.fire(write, Phase::Validate, None).await
    }

    async fn prepare(&mut self, write: &mut Write) -> RestResult<()> {
        if !matches!(write.intent, Intent::Link(_)) {
            self.fire(write, Phase::Before, None).await?;
            self.check_all_targets(write).await?;
            self.settle_link_changes(write).await?;
            self.fire_for_links(write, Phase::Validate).await?;
        }
        if self.has_link_hooks(write, Phase::Before) {
            self.fire_for_links(write, Phase::Before).await?;
            self.check_all_targets(write).await?;
        }
        Ok(())
    }

    async fn store(&mut self, write: &mut Write) -> RestResult<Turn> {
        if !matches!(write.intent, Intent::Create { .. }) {
            self.catch_up(write).await?;
        }
        self.tx.ledger().note_change();
        let mapping = self.mapping_of(write);
        let turn = match self.is_under_scope(mapping) {
            true => Box::pin(self.store_within_scope(write)).await?,
            false => self.store_all(write).await?,
        };
        self.note_rows(mapping, Right::Write, std::slice::from_ref(&write.occasion.current));
        Ok(turn)
    }

    /// Recorders hear of the row before the other sides of its links are written, since those have hooks of their own.
    async fn store_all(&mut self, write: &mut Write) -> RestResult<Turn> {
        self.store_row(write).await?;
        let turn = self.tx.ledger().next_turn();
        self.record(&write.occasion).await?;
        self.store_inverse_links(write).await?;
        Ok(turn)
    }

    async fn conclude(&mut self, write: &mut Write) -> RestResult<()> {
        self.refresh(write).await?;
        self.fire_for_links(write, Phase::After).await?;
        if !matches!(write.intent, Intent::Link(_)) {
            self.fire(write, Phase::After, None).await?;
        }
        Ok(())
    }
}
