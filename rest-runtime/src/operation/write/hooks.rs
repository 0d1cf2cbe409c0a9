//! Runs a write's hooks, and keeps its row in step with what they write.

use rest_store::{
    Filter, Lock, Presence,
    catalog::Mapping,
    model::{Key, Record},
};

use super::{Intent, Write, links::Relinked, merge::conflict, row::take_loaded};
use crate::{
    RestError, RestResult,
    operation::{
        Operations,
        events::{Event, Occasion, Phase, Round},
    },
};

/// What other writes have done to a write's row since it last looked.
struct News {
    key: Key,
    row: RowNews,
    links: Relinked,
}

enum RowNews {
    Unchanged,
    MayHaveChanged,
    /// With its last state, if that was read. Another row may have its id by now.
    Deleted(Option<Record>),
}

impl Operations<'_> {
    /// Runs the hooks of the write's own event, or those for one of its link changes.
    pub(super) async fn fire(&mut self, write: &mut Write, phase: Phase, link: Option<usize>) -> RestResult<()> {
        let hooks = self.hooks(write.occasion.mapping, phase, write.occasion.event_of(link));
        if hooks.is_empty() {
            return Ok(());
        }
        let mut round = Round::new(self.tx, &write.occasion, phase, link)?;
        for hook in hooks {
            round = round.call(self.tx, &write.occasion, hook).await?;
            if phase == Phase::Before {
                let record = round.entity().to_record();
                if link.is_some() {
                    refuse_changed_associations(&write.occasion, &record)?;
                }
                write.amend(record);
            }
            let has_news =
                if phase == Phase::After { self.refresh(write).await? } else { self.catch_up(write).await? };
            if has_news {
                round.show(&write.occasion)?;
            }
        }
        round.finish(self, &write.occasion)
    }

    pub(super) fn has_link_hooks(&self, write: &Write, phase: Phase) -> bool {
        write.occasion.links.iter().any(|diff| !self.hooks(write.occasion.mapping, phase, diff.event).is_empty())
    }

    pub(super) async fn fire_for_links(&mut self, write: &mut Write, phase: Phase) -> RestResult<()> {
        for link in 0..write.occasion.links.len() {
            // A nested write may have made this part of a save already, and fired these hooks.
            if matches!(write.intent, Intent::Link(_)) || !write.occasion.links[link].is_empty() {
                self.fire(write, phase, Some(link)).await?;
            }
        }
        Ok(())
    }

    /// A to-one is part of its row, so its own route must not get around the validators that a PATCH of it would meet.
    pub(super) async fn validate_as_save(&mut self, write: &mut Write) -> RestResult<()> {
        if write.occasion.previous.as_ref() == Some(&write.occasion.current) {
            return Ok(());
        }
        let event = std::mem::replace(&mut write.occasion.event, Event::Save);
        let result = self.fire(write, Phase::Validate, None).await;
        write.occasion.event = event;
        result
    }

    /// Before the row is written: puts what this write changes over what is stored now. True if there was any news.
    pub(super) async fn catch_up(&mut self, write: &mut Write) -> RestResult<bool> {
        let mapping = self.mapping_of(write);
        if matches!(write.intent, Intent::Create { .. }) {
            return Ok(false);
        }
        let Some(news) = news(write, mapping) else { return Ok(false) };
        match news.row {
            RowNews::Unchanged => {}
            RowNews::MayHaveChanged => {
                let presence = if matches!(write.intent, Intent::Restore) { Presence::Trash } else { Presence::Live };
                let stored = Box::pin(self.seeing(presence).read_again(mapping, news.key)).await?;
                merge_stored(write, mapping, stored)?;
            }
            RowNews::Deleted(_) => merge_stored(write, mapping, None)?,
        }
        news.links.merge_into(mapping, &mut write.occasion)?;
        Ok(true)
    }

    /// After the row is written: takes in what later writes have done to it. True if there was any news.
    pub(super) async fn refresh(&mut self, write: &mut Write) -> RestResult<bool> {
        let mapping = self.mapping_of(write);
        let Some(news) = news(write, mapping) else { return Ok(false) };
        write.occasion.remember_changes();
        let latest = match news.row {
            RowNews::Unchanged => None,
            RowNews::MayHaveChanged => Box::pin(self.read_again(mapping, news.key)).await?,
            RowNews::Deleted(last_state) => Box::pin(self.read_again(mapping, news.key)).await?.or(last_state),
        };
        if let Some(latest) = latest {
            take_loaded(&mut write.occasion.current, latest);
        }
        news.links.show_in(mapping, &mut write.occasion.current);
        Ok(true)
    }

    /// A row that this transaction has locked or written, whatever the scope.
    pub(super) async fn read_again(&mut self, mapping: &Mapping, key: Key) -> RestResult<Option<Record>> {
        self.unscoped().find(mapping, &Filter::key(key), Lock::None).await
    }
}

fn news(write: &mut Write, mapping: &Mapping) -> Option<News> {
    let journal = write.watch.lock();
    let since = std::mem::replace(&mut write.seen, journal.now());
    if !journal.has_writes_since(since) {
        return None;
    }
    let key = mapping.key_of(write.occasion.previous.as_ref().unwrap_or(&write.occasion.current));
    let row = match journal.deleted_since(mapping.id, &key, since) {
        Some(last_state) => RowNews::Deleted(last_state.cloned()),
        None if journal.may_have_changed(mapping.id, &key, since) => RowNews::MayHaveChanged,
        None => RowNews::Unchanged,
    };
    let links = Relinked::gather(mapping, &key, &write.occasion, &journal, since);
    let is_quiet = matches!(row, RowNews::Unchanged) && links.is_empty();
    (!is_quiet).then_some(News { key, row, links })
}

/// `stored` is None if the row is gone.
fn merge_stored(write: &mut Write, mapping: &Mapping, stored: Option<Record>) -> RestResult<()> {
    let previous = write.occasion.previous.as_mut().expect("loaded before a save");
    let Some(stored) = stored else {
        let row = mapping.path_of(previous);
        return Err(
            RestError::conflict(format!("{row} was deleted while it was being written")).with_code("deleted_meanwhile")
        );
    };
    write.merge.fields(mapping, previous, &stored, &mut write.occasion.current)?;
    for (field, _) in mapping.children().filter(|(field, _)| previous[*field] != stored[*field]) {
        if write.lineage.remove(&mapping.model.fields[field]).is_some_and(|sent| sent.swaps_twins) {
            return Err(conflict(mapping, previous, &[field]));
        }
    }
    take_loaded(previous, stored);
    Ok(())
}

fn refuse_changed_associations(occasion: &Occasion, changed: &Record) -> RestResult<()> {
    let mut associations = occasion.model.indexed_fields().filter(|(_, field)| field.kind.is_association());
    match associations.find(|(index, _)| changed[*index] != occasion.current[*index]) {
        Some((_, field)) => Err(RestError::internal(format!(
            "a link hook changed `{}`: change associations through the repository",
            field.ident
        ))),
        None => Ok(()),
    }
}
