//! The real resources, with hooks that do what their scripts say and tell what they saw.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use rest_runtime::prelude::*;

use super::{
    cases::{self, Action, Association, At, Call, DEEPEST, Edit, Id, Ids, Kind, Moment, Script, Shield, Verb},
    writes::{Row, sighting},
};
use crate::support::Log;

#[derive(Default, RestPart)]
struct Spot {
    name: Option<String>,
    #[rest(default)]
    size: i64,
}

#[derive(RestPart)]
struct Note {
    text: String,
    about: Option<Link<Ant>>,
    #[rest(write_only)]
    secret: String,
}

pub fn secret_of(note: &cases::Note) -> String {
    format!("{}!", note.text)
}

#[derive(Default)]
pub struct Stage {
    pub scripts: Vec<Script>,
    pub depth: AtomicUsize,
    /// What hooks saw in the transaction, told only if it commits.
    pub sightings: Log,
    pub committed: Log,
}

impl Stage {
    /// Gives the edits for the entity.
    async fn play(
        &self,
        tx: &mut Tx,
        hook: (Moment, bool),
        at: At,
        row: Row,
        previous: Option<Row>,
        link: &str,
    ) -> RestResult<Vec<Edit>> {
        let seen = sighting(hook, at, &row, previous.as_ref(), link);
        let sightings = self.sightings.clone();
        tx.after_commit(async move || {
            sightings.push(seen);
            Ok(())
        });
        let mut edits = Vec::new();
        let is_awake = self.depth.load(Ordering::SeqCst) < DEEPEST;
        for script in self.scripts.iter().filter(|script| is_awake && script.is_for(at.0, hook)) {
            match &script.action {
                Action::EditEntity(edit) => edits.push(edit.clone()),
                Action::Call(target, call, shield) => {
                    let Some(target) = row.find(at, *target) else { continue };
                    self.depth.fetch_add(1, Ordering::SeqCst);
                    let result = shielded(tx, target, call, *shield).await;
                    self.depth.fetch_sub(1, Ordering::SeqCst);
                    result?;
                }
            }
        }
        Ok(edits)
    }
}

async fn shielded(tx: &mut Tx, target: At, call: &Call, shield: Shield) -> RestResult<()> {
    if shield == Shield::None {
        return make_call(tx, target, call).await;
    }
    let call = call.clone();
    let work = async move |tx: &mut Tx| {
        make_call(tx, target, &call).await?;
        if shield == Shield::Undone { Err(RestError::conflict("undone")) } else { Ok(()) }
    };
    match tx.transaction(work).await {
        Err(error) if error.status() == StatusCode::INTERNAL_SERVER_ERROR => Err(error),
        _ => Ok(()),
    }
}

async fn make_call(tx: &mut Tx, At(kind, id): At, call: &Call) -> RestResult<()> {
    match kind {
        Kind::Ant => Box::pin(Ant::call(tx, id, call)).await,
        Kind::Bee => Box::pin(Bee::call(tx, id, call)).await,
        Kind::Cat => Box::pin(Cat::call(tx, id, call)).await,
    }
}

pub fn register(rest: Rest, kind: Kind, stage: &Arc<Stage>) -> Rest {
    let has_hooks = stage.scripts.iter().any(|script| script.kind == kind);
    match (kind, has_hooks) {
        (Kind::Ant, false) => rest.resource::<Ant>(),
        (Kind::Bee, false) => rest.resource::<Bee>(),
        (Kind::Cat, false) => rest.resource::<Cat>(),
        (Kind::Ant, true) => {
            rest.resource::<Ant>().handler(AntHooks(stage.clone(), false)).handler(AntHooks(stage.clone(), true))
        }
        (Kind::Bee, true) => {
            rest.resource::<Bee>().handler(BeeHooks(stage.clone(), false)).handler(BeeHooks(stage.clone(), true))
        }
        (Kind::Cat, true) => {
            rest.resource::<Cat>().handler(CatHooks(stage.clone(), false)).handler(CatHooks(stage.clone(), true))
        }
    }
}

pub async fn stored_rows(tx: &mut Tx) -> RestResult<Vec<(At, Row)>> {
    Ok([Ant::all(tx).await?, Bee::all(tx).await?, Cat::all(tx).await?].concat())
}

fn links<R: RestResource<Id = Id>>(ids: &Ids) -> impl Iterator<Item = Link<R>> {
    ids.iter().map(|id| Link::to(*id))
}

fn ids<'l, R: RestResource<Id = Id>>(links: impl IntoIterator<Item = &'l Link<R>>) -> Ids {
    links.into_iter().map(Link::id).collect()
}

macro_rules! resource {
    ($(#[$more:meta])? $own:ident, $hooks:ident, next = $next:ident, previous = $previous:ident) => {
        #[derive(Default, RestResource)]
        $(#[$more])?
        struct $own {
            #[rest(id, assigned)]
            id: i64,
            #[rest(default)]
            count: i64,
            label: Option<String>,
            #[rest(flatten, default)]
            spot: Spot,
            #[rest(contained, default)]
            notes: Vec<Note>,
            #[rest(on_delete = cascade)]
            parent: Option<Link<$own>>,
            #[rest(on_delete = cascade)]
            owner: Option<Link<$next>>,
            #[rest(on_delete = set_null)]
            friend: Option<Link<$previous>>,
            guard: Option<Link<$next>>,
            #[rest(many_to_many, on_delete = set_null)]
            tags: Links<$next>,
            #[rest(inverse = owner)]
            owned: Links<$previous>,
            #[rest(inverse = tags)]
            tagged: Links<$previous>,
            #[rest(version, shown)]
            version: i64,
        }

        impl $own {
            fn at(&self) -> At {
                At(Kind::$own, self.id)
            }

            fn row(&self) -> Row {
                let note = |note: &Note| {
                    let plain = cases::Note { text: note.text.clone(), about: note.about.as_ref().map(Link::id) };
                    assert_eq!(note.secret, secret_of(&plain));
                    plain
                };
                let tags = ids(self.tags.loaded().unwrap_or_default());
                Row {
                    count: self.count,
                    label: self.label.clone(),
                    spot_name: self.spot.name.clone(),
                    spot_size: self.spot.size,
                    notes: self.notes.iter().map(note).collect(),
                    links: [ids(&self.parent), ids(&self.owner), ids(&self.friend), ids(&self.guard), tags, Ids::new(), Ids::new()],
                    version: self.version,
                }
            }

            fn edit(&mut self, edit: &Edit) {
                match edit {
                    Edit::AddToCount => self.count += 1,
                    Edit::Label(word) => self.label = Some(word.clone()),
                    Edit::SpotName(word) => self.spot.name = Some(word.clone()),
                    Edit::AddToSpotSize => self.spot.size += 1,
                    Edit::PushNote(note) => {
                        self.notes.push(Note { text: note.text.clone(), about: note.about.map(Link::to), secret: secret_of(note) });
                    }
                    Edit::DropFirstNote => drop(self.notes.drain(..self.notes.len().min(1))),
                    Edit::Set(Association::Parent, ids) => self.parent = links(ids).next(),
                    Edit::Set(Association::Owner, ids) => self.owner = links(ids).next(),
                    Edit::Set(Association::Friend, ids) => self.friend = links(ids).next(),
                    Edit::Set(Association::Guard, ids) => self.guard = links(ids).next(),
                    Edit::Set(Association::Tags, ids) => self.tags = links(ids).collect(),
                    Edit::Set(Association::Owned, ids) => self.owned = links(ids).collect(),
                    Edit::Set(Association::Tagged, ids) => self.tagged = links(ids).collect(),
                }
            }

            async fn call(tx: &mut Tx, id: Id, call: &Call) -> RestResult<()> {
                let mut rows = tx.repository::<Self>();
                if rows.exists(id).await? == matches!(call, Call::Create(_)) {
                    return Ok(());
                }
                match call {
                    Call::Create(edits) => {
                        let mut entity = Self { id, ..Self::default() };
                        edits.iter().for_each(|edit| entity.edit(edit));
                        rows.create(entity).await
                    }
                    Call::Update(edit) => rows.update(id, |entity| entity.edit(edit)).await,
                    Call::Delete => rows.delete(id).await,
                    Call::Link(Association::Parent, verb, to) => link(rows, id, Self::PARENT, *verb, *to).await,
                    Call::Link(Association::Owner, verb, to) => link(rows, id, Self::OWNER, *verb, *to).await,
                    Call::Link(Association::Friend, verb, to) => link(rows, id, Self::FRIEND, *verb, *to).await,
                    Call::Link(Association::Guard, verb, to) => link(rows, id, Self::GUARD, *verb, *to).await,
                    Call::Link(Association::Tags, verb, to) => link(rows, id, Self::TAGS, *verb, *to).await,
                    Call::Link(Association::Owned, verb, to) => link(rows, id, Self::OWNED, *verb, *to).await,
                    Call::Link(Association::Tagged, verb, to) => link(rows, id, Self::TAGGED, *verb, *to).await,
                }
                .map(drop)
            }

            async fn all(tx: &mut Tx) -> RestResult<Vec<(At, Row)>> {
                let mut all = tx.repository::<Self>().list(Condition::all()).await?;
                tx.repository().load_links_of_all(&mut all, Self::TAGS).await?;
                Ok(all.iter().map(|entity| (entity.at(), entity.row())).collect())
            }
        }

        /// With whether it is the second of its resource.
        struct $hooks(Arc<Stage>, bool);

        #[repository_event_handler]
        impl $hooks {
            #[before_create]
            #[before_save]
            async fn before(&self, entity: &mut $own, previous: Option<Previous<'_, $own>>, tx: &mut Tx) -> RestResult<()> {
                let moment = if previous.is_some() { Moment::BeforeSave } else { Moment::BeforeCreate };
                let edits = self.play(tx, moment, entity, previous, "").await?;
                edits.iter().for_each(|edit| entity.edit(edit));
                Ok(())
            }

            #[after_create]
            #[after_save]
            async fn after(&self, entity: &$own, previous: Option<Previous<'_, $own>>, tx: &mut Tx) -> RestResult<()> {
                let moment = if previous.is_some() { Moment::AfterSave } else { Moment::AfterCreate };
                self.play(tx, moment, entity, previous, "").await.map(drop)
            }

            #[before_link_save]
            #[before_link_delete]
            async fn before_link(&self, entity: &$own, previous: Option<Previous<'_, $own>>, change: LinkChange<'_, $own>, tx: &mut Tx) -> RestResult<()> {
                self.play(tx, Moment::BeforeLink, entity, previous, change.association()).await.map(drop)
            }

            #[after_link_save]
            #[after_link_delete]
            async fn after_link(&self, entity: &$own, previous: Option<Previous<'_, $own>>, change: LinkChange<'_, $own>, tx: &mut Tx) -> RestResult<()> {
                self.play(tx, Moment::AfterLink, entity, previous, change.association()).await.map(drop)
            }

            #[before_delete]
            async fn before_delete(&self, entity: &$own, tx: &mut Tx) -> RestResult<()> {
                self.play(tx, Moment::BeforeDelete, entity, None, "").await.map(drop)
            }

            #[after_delete]
            async fn after_delete(&self, entity: &$own, tx: &mut Tx) -> RestResult<()> {
                self.play(tx, Moment::AfterDelete, entity, None, "").await.map(drop)
            }

            #[after_commit]
            fn committed(&self, entity: &$own, event: Event) {
                if self.1 {
                    self.0.committed.push(format!("{event} {} {}", entity.at().url(), entity.row().shown(entity.at())));
                }
            }

            async fn play(&self, tx: &mut Tx, moment: Moment, entity: &$own, previous: Option<Previous<'_, $own>>, link: &str) -> RestResult<Vec<Edit>> {
                self.0.play(tx, (moment, self.1), entity.at(), entity.row(), previous.map(|previous| previous.row()), link).await
            }
        }
    };
}

resource!(
    #[rest(publish)]
    Ant,
    AntHooks,
    next = Bee,
    previous = Cat
);
resource!(
    #[rest(publish)]
    Bee,
    BeeHooks,
    next = Cat,
    previous = Ant
);
resource!(Cat, CatHooks, next = Ant, previous = Bee);

async fn link<R, A, const INDEX: usize>(
    mut rows: Repository<'_, R>,
    id: Id,
    field: rest_runtime::Field<R, A, INDEX>,
    verb: Verb,
    to: Id,
) -> RestResult<R>
where
    R: RestResource<Id = Id>,
    A: rest_runtime::Association<Target: RestResource<Id = Id>>,
{
    match verb {
        Verb::Add => rows.link(id, field, [Link::to(to)]).await,
        Verb::Remove => rows.unlink(id, field, [Link::to(to)]).await,
    }
}
