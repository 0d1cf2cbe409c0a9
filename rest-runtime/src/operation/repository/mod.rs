//! The typed reads and writes of the user's own code.

mod trash;
mod untyped;

use std::marker::PhantomData;

pub use self::trash::Trash;
use self::untyped::Untyped;

use rest_store::{
    Filter, Lock,
    model::{Key, Record},
};

use super::{LinkEdit, LinkVerb, Locks, Manner, Tx, write::links_value};
use crate::{
    Link, RestResult,
    model::{Association, Modelled, RestResource, key_of},
    query::{Condition, Field, Page, Selection},
};

/// The reads and writes of one resource, in a transaction. Get one from [`Tx::repository`].
///
/// Writes take the same path as a client's: rules, validators, hooks, version and timestamps. Read-only fields,
/// switched-off methods and policies do not apply here; scopes do.
pub struct Repository<'t, R> {
    untyped: Untyped<'t>,
    resource: PhantomData<fn() -> R>,
}

impl<'t, R: RestResource> Repository<'t, R> {
    pub(super) fn new(tx: &'t mut Tx) -> Self {
        let untyped = Untyped { engine: tx.engine().clone(), tx, model: R::MODEL, manner: Manner::CODE };
        Self { untyped, resource: PhantomData }
    }

    /// Writes fire no hooks and no validators. Attribute rules, versions and timestamps still apply.
    #[must_use]
    pub fn without_hooks(mut self) -> Self {
        self.untyped.manner.fires_hooks = false;
        self
    }

    /// Reads and writes see every row, whatever the caller's scope.
    #[must_use]
    pub fn unscoped(mut self) -> Self {
        self.untyped.manner.is_scoped = false;
        self
    }

    /// The rows that were deleted, of a resource that has a `deleted_at`.
    pub fn trash(self) -> Trash<'t, R> {
        Trash::new(self.untyped)
    }

    /// The row with this id, if there is one.
    pub async fn find(&mut self, id: impl Into<R::Id>) -> RestResult<Option<R>> {
        let (mut operations, mapping) = self.untyped.open()?;
        operations.find(mapping, &Filter::key(key::<R>(id)), Lock::None).await?.map(R::from_record).transpose()
    }

    /// The row with this id, or 404.
    pub async fn get(&mut self, id: impl Into<R::Id>) -> RestResult<R> {
        R::from_record(self.untyped.require(key::<R>(id), Lock::None).await?)
    }

    /// Like [`Self::get`], and nobody else can change the row until the transaction ends.
    pub async fn lock(&mut self, id: impl Into<R::Id>) -> RestResult<R> {
        R::from_record(self.untyped.lock(key::<R>(id)).await?)
    }

    /// Whether there is a row with this id.
    pub async fn exists(&mut self, id: impl Into<R::Id>) -> RestResult<bool> {
        Ok(self.count(Condition::new(Filter::key(key::<R>(id)))).await? > 0)
    }

    /// How many rows match.
    pub async fn count(&mut self, condition: Condition<R>) -> RestResult<u64> {
        let (mut operations, mapping) = self.untyped.open()?;
        operations.count(mapping, &condition.filter).await
    }

    /// The rows of a condition or a [`Selection`].
    pub async fn list(&mut self, selection: impl Into<Selection<R>>) -> RestResult<Vec<R>> {
        entities(self.untyped.list(selection.into().0).await?)
    }

    /// The first row of a condition or a [`Selection`].
    pub async fn first(&mut self, selection: impl Into<Selection<R>>) -> RestResult<Option<R>> {
        Ok(self.list(selection.into().page(0, 1)).await?.pop())
    }

    /// Like [`Self::list`], with the total and all that paging links need.
    pub async fn page(&mut self, selection: impl Into<Selection<R>>) -> RestResult<Page<R>> {
        let (mut operations, mapping) = self.untyped.open()?;
        let mut found = operations.list(mapping, &selection.into().0).await?;
        if found.window.is_none() {
            found.total = Some(found.records.len() as u64);
        }
        Page::from_found(found)
    }

    /// Inserts a row and gives it back as stored. A generated id in `entity` is ignored.
    pub async fn create(&mut self, entity: R) -> RestResult<R> {
        R::from_record(self.untyped.create(entity.to_record()).await?)
    }

    /// Inserts a [`Draft`](crate::Draft), and gives the row back as stored. What it leaves out is filled in as for a POST.
    pub async fn insert(&mut self, draft: impl Into<crate::Draft<R>>) -> RestResult<R> {
        R::from_record(self.untyped.insert(draft.into().given).await?)
    }

    /// Like [`Self::create`], for a row that you do not need back, such as a log entry. Where no hook, link, child or
    /// scope needs the result, the INSERT travels with the next statement or with COMMIT, and fails there if it fails.
    pub async fn append(&mut self, entity: R) -> RestResult<()> {
        self.untyped.append(entity.to_record()).await
    }

    /// Locks a row, lets `change` edit it, and saves it. 404 if there is none.
    pub async fn update(&mut self, id: impl Into<R::Id>, change: impl FnOnce(&mut R)) -> RestResult<R> {
        let stored = self.untyped.require(key::<R>(id), Lock::Update).await?;
        let mut entity = R::from_record(stored.clone())?;
        change(&mut entity);
        R::from_record(self.untyped.save(stored, entity.to_record(), Locks::default()).await?)
    }

    /// Saves a whole entity over its row. 404 if there is none, and 409 if its version is no longer the stored one.
    pub async fn save(&mut self, entity: R) -> RestResult<R> {
        R::from_record(self.untyped.replace(entity.to_record()).await?)
    }

    /// Deletes a row and gives back what it held. 404 if there is none.
    pub async fn delete(&mut self, id: impl Into<R::Id>) -> RestResult<R> {
        R::from_record(self.untyped.delete(key::<R>(id)).await?)
    }

    /// Deletes the rows that match, and gives their number. They are loaded only if hooks need them.
    pub async fn delete_where(&mut self, condition: Condition<R>) -> RestResult<u64> {
        self.untyped.delete_where(&condition.filter).await
    }

    /// Deletes every row, and gives their number.
    pub async fn delete_all(&mut self) -> RestResult<u64> {
        self.delete_where(Condition::all()).await
    }

    /// Adds links to an association, or sets a to-one. It fires the link hooks and not the save hooks.
    pub async fn link<A: Association, const INDEX: usize>(
        &mut self,
        id: impl Into<R::Id>,
        _association: Field<R, A, INDEX>,
        targets: impl IntoIterator<Item = Link<A::Target>>,
    ) -> RestResult<R> {
        let edit = LinkEdit::new(INDEX, LinkVerb::Add, targets.into_iter().map(Link::into_key).collect());
        R::from_record(self.untyped.edit_links(key::<R>(id), edit).await?)
    }

    /// Removes links from an association. It fires the link hooks and not the save hooks.
    pub async fn unlink<A: Association, const INDEX: usize>(
        &mut self,
        id: impl Into<R::Id>,
        _association: Field<R, A, INDEX>,
        targets: impl IntoIterator<Item = Link<A::Target>>,
    ) -> RestResult<R> {
        let edit = LinkEdit::new(INDEX, LinkVerb::Remove, targets.into_iter().map(Link::into_key).collect());
        R::from_record(self.untyped.edit_links(key::<R>(id), edit).await?)
    }

    /// Loads the ids of an association into an entity.
    pub async fn load_links<A: Association, const INDEX: usize>(
        &mut self,
        entity: &mut R,
        association: Field<R, A, INDEX>,
    ) -> RestResult<()> {
        self.load_links_of_all(std::slice::from_mut(entity), association).await
    }

    /// Loads the ids of an association into many entities, with one statement.
    pub async fn load_links_of_all<A: Association, const INDEX: usize>(
        &mut self,
        entities: &mut [R],
        _association: Field<R, A, INDEX>,
    ) -> RestResult<()> {
        let mut records: Vec<Record> = entities.iter().map(R::to_record).collect();
        let linked = self.untyped.linked_keys(&records, INDEX).await?;
        for ((entity, mut record), keys) in entities.iter_mut().zip(records.drain(..)).zip(linked) {
            record[INDEX] = links_value(R::MODEL.fields[INDEX].kind, keys);
            *entity = R::from_record(record)?;
        }
        Ok(())
    }

    /// The rows at the other end of an entity's association.
    pub async fn related<A: Association, const INDEX: usize>(
        &mut self,
        entity: &R,
        association: Field<R, A, INDEX>,
    ) -> RestResult<Vec<A::Target>> {
        Ok(self.related_to_all(std::slice::from_ref(entity), association).await?.pop().unwrap_or_default())
    }

    /// For each of many entities, the rows at the other end of an association. It takes two statements at most.
    pub async fn related_to_all<A: Association, const INDEX: usize>(
        &mut self,
        entities: &[R],
        _association: Field<R, A, INDEX>,
    ) -> RestResult<Vec<Vec<A::Target>>> {
        let linked = self.untyped.linked_keys(&entities.iter().map(R::to_record).collect::<Vec<_>>(), INDEX).await?;
        let (mut operations, _) = self.untyped.open()?;
        let related = operations.related(operations.engine.mapping(A::Target::MODEL)?, linked, None).await?;
        let rows_of =
            |places: &Vec<usize>| self::entities(places.iter().map(|&place| related.rows[place].clone()).collect());
        related.places.iter().map(rows_of).collect()
    }
}

fn key<R: RestResource>(id: impl Into<R::Id>) -> Key {
    key_of(&id.into())
}

fn entities<R: Modelled>(records: Vec<Record>) -> RestResult<Vec<R>> {
    records.into_iter().map(R::from_record).collect()
}
