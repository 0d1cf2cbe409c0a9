//! The model of creates, saves and link writes. It keeps every row in a map, and looks there after every hook.

use std::collections::{BTreeMap, BTreeSet};

use rest_runtime::serde_json::{Value, json};

use super::cases::{
    Action, Association, At, Call, Case, DEEPEST, Edit, Ids, Kind, Moment, Note, Script, Shield, Target, Verb,
};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Row {
    pub count: i64,
    pub label: Option<String>,
    pub spot_name: Option<String>,
    pub spot_size: i64,
    pub notes: Vec<Note>,
    /// By association. A stored row's inverse sides are empty.
    pub links: [Ids; 7],
    pub version: i64,
}

impl Row {
    pub fn linked(&self, association: Association) -> &Ids {
        &self.links[association as usize]
    }

    pub fn linked_mut(&mut self, association: Association) -> &mut Ids {
        &mut self.links[association as usize]
    }

    pub fn edit(&mut self, edit: &Edit) {
        match edit {
            Edit::AddToCount => self.count += 1,
            Edit::Label(word) => self.label = Some(word.clone()),
            Edit::SpotName(word) => self.spot_name = Some(word.clone()),
            Edit::AddToSpotSize => self.spot_size += 1,
            Edit::PushNote(note) => self.notes.push(note.clone()),
            Edit::DropFirstNote => drop(self.notes.drain(..self.notes.len().min(1))),
            Edit::Set(association, ids) => {
                let most = if association.is_to_one() { 1 } else { ids.len() };
                *self.linked_mut(*association) = ids.iter().copied().take(most).collect();
            }
        }
    }

    pub fn find(&self, own: At, target: Target) -> Option<At> {
        match target {
            Target::Own => Some(own),
            Target::Linked(association) => Some(At(association.target(own.0), *self.linked(association).first()?)),
            Target::Row(at) => Some(at),
        }
    }

    /// The rows that it links to, each with its association, or with none for a note.
    pub fn targets(&self, kind: Kind) -> Vec<(Option<Association>, At)> {
        let mut targets: Vec<_> =
            self.notes.iter().filter_map(|note| Some((None, At(Kind::Ant, note.about?)))).collect();
        for association in Association::ALL {
            targets.extend(
                self.linked(association).iter().map(|id| (Some(association), At(association.target(kind), *id))),
            );
        }
        targets
    }

    /// As in an event's data.
    pub fn shown(&self, at: At) -> Value {
        let note = |note: &Note| json!({ "text": note.text, "about": note.about.map(|id| At(Kind::Ant, id).url()) });
        let mut shown = json!({
            "id": at.1,
            "count": self.count,
            "label": self.label,
            "spot": { "name": self.spot_name, "size": self.spot_size },
            "notes": self.notes.iter().map(note).collect::<Value>(),
            "version": self.version,
        });
        for association in Association::ALL.into_iter().filter(|association| association.is_to_one()) {
            shown[association.name()] = json!(self.find(at, Target::Linked(association)).map(At::url));
        }
        shown
    }

    /// The names of the fields in which two rows differ, in the order of the alphabet.
    fn differences(&self, other: &Self) -> Vec<&'static str> {
        let own = [
            ("count", self.count != other.count),
            ("label", self.label != other.label),
            ("spot", self.spot_name != other.spot_name || self.spot_size != other.spot_size),
            ("notes", self.notes != other.notes),
        ];
        let links = Association::ALL.map(|each| (each.name(), self.linked(each) != other.linked(each)));
        let names = own.into_iter().chain(links).filter(|(_, differs)| *differs).map(|(name, _)| name);
        names.collect::<BTreeSet<_>>().into_iter().collect()
    }
}

impl Script {
    pub fn is_for(&self, kind: Kind, hook: (Moment, bool)) -> bool {
        self.kind == kind && (self.moment, self.is_second) == hook
    }
}

pub fn sighting(hook: (Moment, bool), at: At, row: &Row, previous: Option<&Row>, link: &str) -> String {
    format!("{hook:?} {} {link} {} was {}", at.url(), row.shown(at), json!(previous.map(|previous| previous.shown(at))))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotFound,
    MissingTarget,
    /// With a piece of its message.
    Conflict(&'static str),
    Endless,
}

pub type Outcome<T = ()> = Result<T, Refusal>;

/// All that a rollback undoes.
#[derive(Clone, Default)]
pub struct State {
    pub rows: BTreeMap<At, Row>,
    /// Each with its last state.
    pub deleted: Vec<(At, Row)>,
    /// The rows that were deleted, and the to-ones that were moved or cleared.
    pub cuts: Vec<(At, Option<Association>)>,
    /// How many of its before-hooks each doomed row has begun.
    pub delete_steps: BTreeMap<At, usize>,
    pub events: Vec<(String, Value)>,
    pub log: Vec<String>,
    pub sightings: Vec<String>,
    pub committed: Vec<String>,
}

pub struct Model<'c> {
    case: &'c Case,
    pub state: State,
    pub depth: usize,
    /// Undone ones too.
    pub writes: usize,
}

/// A write that has not stored its row.
struct Pending {
    at: At,
    /// None in a create.
    seen: Option<Row>,
    ours: Row,
    agreed: BTreeSet<&'static str>,
}

impl Pending {
    fn changes(&self, association: Association) -> bool {
        self.ours.linked(association) != self.seen.as_ref().unwrap_or(&Row::default()).linked(association)
    }

    fn merge(&mut self, stored: Row, deleted: &[At]) -> Outcome {
        let seen = self.seen.replace(stored.clone()).expect("not a create");
        let Self { ours, agreed, .. } = self;
        merge_field(agreed, "`count`", &seen.count, &stored.count, &mut ours.count, false)?;
        merge_field(agreed, "`label`", &seen.label, &stored.label, &mut ours.label, true)?;
        merge_field(agreed, "`spot.name`", &seen.spot_name, &stored.spot_name, &mut ours.spot_name, true)?;
        merge_field(agreed, "`spot.size`", &seen.spot_size, &stored.spot_size, &mut ours.spot_size, false)?;
        let had_twins = (1..seen.notes.len()).any(|place| seen.notes[..place].contains(&seen.notes[place]));
        let only_drops = !had_twins
            && stored.notes.len() <= seen.notes.len()
            && stored.notes.iter().all(|note| seen.notes.contains(note));
        merge_field(agreed, "`notes`", &seen.notes, &stored.notes, &mut ours.notes, only_drops)?;
        ours.version = stored.version;
        for association in Association::ALL {
            let (seen, stored, ours) =
                (seen.linked(association), stored.linked(association), ours.linked_mut(association));
            if association.is_to_one() {
                merge_field(agreed, association.name(), seen, stored, ours, true)?;
                continue;
            }
            let is_gone_owner =
                |id: &i64| association.owner().is_some() && deleted.contains(&At(association.target(self.at.0), *id));
            let is_theirs = |id: &i64| seen.contains(id) != stored.contains(id) || is_gone_owner(id);
            ours.retain(|id| !is_theirs(id));
            ours.extend(stored.iter().filter(|id| is_theirs(id)));
        }
        Ok(())
    }
}

fn merge_field<T: Clone + PartialEq>(
    agreed: &mut BTreeSet<&'static str>,
    name: &'static str,
    seen: &T,
    stored: &T,
    ours: &mut T,
    may_agree: bool,
) -> Outcome {
    if stored == seen {
        return Ok(());
    }
    if ours == seen && !agreed.contains(name) {
        *ours = stored.clone();
        return Ok(());
    }
    agreed.insert(name);
    if ours == stored && may_agree { Ok(()) } else { Err(Refusal::Conflict(name)) }
}

impl<'c> Model<'c> {
    pub fn new(case: &'c Case) -> Self {
        Self { case, state: State::default(), depth: 0, writes: 0 }
    }

    pub fn has_hooks(&self, kind: Kind) -> bool {
        self.case.scripts.iter().any(|script| script.kind == kind)
    }

    pub fn has_any_hooks(&self) -> bool {
        !self.case.scripts.is_empty()
    }

    /// A row with its inverse sides.
    pub fn view(&self, at: At) -> Option<Row> {
        let mut row = self.state.rows.get(&at)?.clone();
        for association in Association::ALL {
            let Some(owner) = association.owner() else { continue };
            let holds =
                |(other, row): &(&At, &Row)| other.0 == association.target(at.0) && row.linked(owner).contains(&at.1);
            *row.linked_mut(association) = self.state.rows.iter().filter(holds).map(|(other, _)| other.1).collect();
        }
        Some(row)
    }

    /// As it is stored, or as it was when it was deleted.
    pub fn latest(&self, at: At) -> Row {
        let last = || self.state.deleted.iter().rfind(|(deleted, _)| *deleted == at).map(|(_, row)| row);
        self.state.rows.get(&at).or_else(last).unwrap().clone()
    }

    pub fn atomically<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let before = self.state.clone();
        work(self).inspect_err(|_| self.state = before)
    }

    /// Runs one hook, and gives its edits for the entity.
    pub fn hook(
        &mut self,
        hook: (Moment, bool),
        at: At,
        row: &Row,
        previous: Option<&Row>,
        link: &str,
    ) -> Outcome<Vec<&'c Edit>> {
        self.state.sightings.push(sighting(hook, at, row, previous, link));
        let mut edits = Vec::new();
        let is_awake = self.depth < DEEPEST;
        for script in self.case.scripts.iter().filter(|script| is_awake && script.is_for(at.0, hook)) {
            let (target, call, shield) = match &script.action {
                Action::Call(target, call, shield) => (row.find(at, *target), call, *shield),
                Action::EditEntity(edit) => {
                    edits.push(edit);
                    continue;
                }
            };
            let Some(target) = target else { continue };
            self.depth += 1;
            let result = self.atomically(|model| match model.call(target, call) {
                Ok(()) if shield == Shield::Undone => Err(Refusal::Conflict("undone")),
                result => result,
            });
            self.depth -= 1;
            if shield == Shield::None {
                result?;
            }
        }
        Ok(edits)
    }

    pub fn hooks(&self, kind: Kind, moment: Moment) -> Vec<(Moment, bool)> {
        if self.has_hooks(kind) { vec![(moment, false), (moment, true)] } else { Vec::new() }
    }

    fn call(&mut self, at: At, call: &Call) -> Outcome {
        match (call, self.state.rows.contains_key(&at)) {
            (Call::Create(edits), false) => self.create(at, edits),
            (Call::Update(edit), true) => self.save(at, std::slice::from_ref(edit)),
            (Call::Link(association, verb, id), true) => self.link(at, *association, *verb, &[*id].into()),
            (Call::Delete, true) => self.delete(at),
            _ => Ok(()),
        }
    }

    pub fn create(&mut self, at: At, edits: &[Edit]) -> Outcome {
        self.write_entity(at, None, edits)
    }

    pub fn save(&mut self, at: At, edits: &[Edit]) -> Outcome {
        self.write_entity(at, Some(self.view(at).ok_or(Refusal::NotFound)?), edits)
    }

    fn write_entity(&mut self, at: At, seen: Option<Row>, edits: &[Edit]) -> Outcome {
        let (event, before, after) = match seen {
            None => ("create", Moment::BeforeCreate, Moment::AfterCreate),
            Some(_) => ("save", Moment::BeforeSave, Moment::AfterSave),
        };
        let mut pending = Pending { at, ours: seen.clone().unwrap_or_default(), seen, agreed: BTreeSet::new() };
        edits.iter().for_each(|edit| pending.ours.edit(edit));
        self.check_targets(&pending)?;
        self.before(&mut pending, before, "")?;
        self.check_targets(&pending)?;
        let changed: Vec<_> = Association::ALL.into_iter().filter(|each| pending.changes(*each)).collect();
        for association in changed {
            if pending.changes(association) {
                self.before(&mut pending, Moment::BeforeLink, association.name())?;
            }
        }
        let changed: Vec<_> = Association::ALL.into_iter().filter(|each| pending.changes(*each)).collect();
        self.store_and_conclude(&pending, event, &changed, Some(after))
    }

    pub fn link(&mut self, at: At, association: Association, verb: Verb, ids: &Ids) -> Outcome {
        let old = self.view(at).ok_or(Refusal::NotFound)?.linked(association).clone();
        match verb {
            Verb::Add if association.is_to_one() => self.relink(at, association, "linkSave", ids.clone()),
            Verb::Add => self.relink(at, association, "linkSave", &old | ids),
            Verb::Remove => self.relink(at, association, "linkDelete", &old - ids),
        }
    }

    pub fn relink(&mut self, at: At, association: Association, event: &str, ids: Ids) -> Outcome {
        let seen = self.view(at).ok_or(Refusal::NotFound)?;
        let mut pending = Pending { at, ours: seen.clone(), seen: Some(seen), agreed: BTreeSet::new() };
        *pending.ours.linked_mut(association) = ids;
        self.check_targets(&pending)?;
        self.before(&mut pending, Moment::BeforeLink, association.name())?;
        self.store_and_conclude(&pending, event, &[association], None)
    }

    /// Edits many rows that own links, each if that still changes it when its turn comes.
    pub fn edit_owners(&mut self, owners: Vec<At>, association: Association, verb: Verb, ids: &Ids) -> Outcome {
        let due = |model: &Self, at: At, ids: &Ids| {
            let old = model.state.rows.get(&at)?.linked(association);
            Some(if verb == Verb::Add { ids - old } else { ids & old }).filter(|due| !due.is_empty())
        };
        let changes: Vec<_> = owners.into_iter().filter_map(|at| Some((at, due(self, at, ids)?))).collect();
        for (at, ids) in changes {
            if due(self, at, &ids).is_some() {
                self.link(at, association, verb, &ids)?;
            }
        }
        Ok(())
    }

    fn check_targets(&self, pending: &Pending) -> Outcome {
        let exist = pending.ours.targets(pending.at.0).iter().all(|(_, target)| self.state.rows.contains_key(target));
        if exist { Ok(()) } else { Err(Refusal::MissingTarget) }
    }

    fn before(&mut self, pending: &mut Pending, moment: Moment, link: &str) -> Outcome {
        for hook in self.hooks(pending.at.0, moment) {
            let start = self.state.deleted.len();
            let edits = self.hook(hook, pending.at, &pending.ours, pending.seen.as_ref(), link)?;
            if moment != Moment::BeforeLink {
                edits.into_iter().for_each(|edit| pending.ours.edit(edit));
            }
            let deleted: Vec<At> = self.state.deleted[start..].iter().map(|(at, _)| *at).collect();
            if pending.seen.is_none() {
                continue;
            }
            if deleted.contains(&pending.at) {
                return Err(Refusal::Conflict("was deleted"));
            }
            pending.merge(self.view(pending.at).unwrap(), &deleted)?;
        }
        Ok(())
    }

    fn store_and_conclude(
        &mut self,
        pending: &Pending,
        event: &str,
        links: &[Association],
        after: Option<Moment>,
    ) -> Outcome {
        let Pending { at, seen, ours, .. } = pending;
        self.check_targets(pending)?;
        self.store(pending, event)?;
        let turn = self.state.committed.len();
        self.state.committed.push(String::new());
        for &association in links {
            let Some(owner) = association.owner() else { continue };
            let old = seen.clone().unwrap_or_default().linked(association).clone();
            for (verb, ids) in
                [(Verb::Remove, &old - ours.linked(association)), (Verb::Add, ours.linked(association) - &old)]
            {
                let owners = ids.into_iter().map(|id| At(association.target(at.0), id)).collect();
                self.edit_owners(owners, owner, verb, &[at.1].into())?;
            }
        }
        let link_moments = links.iter().map(|association| (Moment::AfterLink, association.name()));
        for (moment, link) in link_moments.chain(after.map(|moment| (moment, ""))) {
            for hook in self.hooks(at.0, moment) {
                self.hook(hook, *at, &self.latest(*at), seen.as_ref(), link)?;
            }
        }
        self.state.committed[turn] = self.commit_note(event, *at, &self.latest(*at));
        Ok(())
    }

    fn store(&mut self, Pending { at, seen, ours, .. }: &Pending, event: &str) -> Outcome {
        let mut row = ours.clone();
        row.linked_mut(Association::Owned).clear();
        row.linked_mut(Association::Tagged).clear();
        let changed = match seen {
            None if self.state.rows.contains_key(at) => return Err(Refusal::Conflict("taken")),
            None => Vec::new(),
            Some(seen) if seen == ours => return Ok(()),
            Some(seen) => {
                row.version += 1;
                let is_cut = |each: &Association| !seen.linked(*each).is_subset(ours.linked(*each));
                self.state.cuts.extend(Association::ALL.into_iter().filter(is_cut).map(|each| (*at, Some(each))));
                ours.differences(seen)
            }
        };
        self.record(event, *at, &row, &changed);
        self.state.rows.insert(*at, row);
        Ok(())
    }

    pub fn record(&mut self, event: &str, at: At, row: &Row, changed: &[&str]) {
        self.writes += 1;
        if self.case.has_log {
            self.state.log.push(format!("{event} {} {}", at.url(), changed.join(",")));
        }
        if at.0.publishes() {
            let verb = match event {
                "create" => "created",
                "delete" => "deleted",
                _ => "updated",
            };
            self.state.events.push((format!("{}.{verb}", at.0.path().trim_end_matches('s')), row.shown(at)));
        }
    }

    /// What an after-commit hook tells. Empty where there is none.
    pub fn commit_note(&self, event: &str, at: At, row: &Row) -> String {
        if self.has_hooks(at.0) { format!("{event} {} {}", at.url(), row.shown(at)) } else { String::new() }
    }
}
