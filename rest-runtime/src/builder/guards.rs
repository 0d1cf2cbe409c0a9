//! The builder's calls that say who may do what.

use std::sync::Arc;

use super::Rest;
use crate::{
    Access, Caller, Condition, FieldType, RestResource, RestResult, Restrictable, Setup, model::Modelled,
    operation::Right,
};

impl Rest {
    /// Decides what clients may do to a resource, in place of the default policy. A refusal is 401 without a caller, and
    /// 403 with one. Where a resource has several policies, all must agree. It hides no row from a list: a scope does.
    pub fn policy<R: RestResource>(mut self, allows: impl Fn(&Access<'_, R>) -> bool + Send + Sync + 'static) -> Self {
        self.access.policies.add(allows);
        self
    }

    /// The policy of every resource that has none of its own. Without one, they allow everything.
    pub fn default_policy(mut self, allows: impl Fn(&Access<'_>) -> bool + Send + Sync + 'static) -> Self {
        self.access.policies.set_default(allows);
        self
    }

    /// Serves a resource's deleted rows at `/{resource}/trash`, and decides who may read, restore and purge them.
    /// No other policy is asked there. The resource needs a `deleted_at`.
    pub fn trash_policy<R: RestResource>(
        mut self,
        allows: impl Fn(&Access<'_, R>) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.access.policies.add_for_trash(allows);
        self
    }

    /// Limits a resource to the rows that its caller may see, in every read and write, the repository's included.
    /// Give one for each type of caller: a caller that none is for reaches no row. Several for one type must all hold.
    pub fn scope<R: RestResource, C: Send + Sync + 'static>(
        mut self,
        rows: impl Fn(&Caller<C>) -> Condition<R> + Send + Sync + 'static,
    ) -> Self {
        self.access.scopes.add(Right::Read, rows);
        self
    }

    /// Limits writes to some of the rows that a caller can see. A change to another gets 403, as does any write by a type
    /// of caller that has no such scope.
    pub fn write_scope<R: RestResource, C: Send + Sync + 'static>(
        mut self,
        rows: impl Fn(&Caller<C>) -> Condition<R> + Send + Sync + 'static,
    ) -> Self {
        self.access.scopes.add(Right::Write, rows);
        self
    }

    /// The rows that can be read, and not written, without a caller, or by one who would otherwise reach no row.
    pub fn anonymous_scope<R: RestResource>(mut self, rows: impl Fn() -> Condition<R> + Send + Sync + 'static) -> Self {
        self.access.scopes.add_anonymous(rows);
        self
    }

    /// Says which tenant a type of caller has, for every field that is marked `#[rest(tenant)]`. Give an Option where
    /// some have none. Each resource must then have such a field, or be `#[rest(shared)]`.
    pub fn tenant<C: Send + Sync + 'static, T: FieldType>(
        mut self,
        of: impl Fn(&Caller<C>) -> T + Send + Sync + 'static,
    ) -> Self {
        self.access.tenants.add(of);
        self
    }

    /// Shows a field only to the callers for whom this holds. For all others it does not exist, and their writes keep it.
    /// Give one for each type of caller that may see it.
    pub fn visible_if<R: Modelled, C: Send + Sync + 'static>(
        mut self,
        field: impl Restrictable<R>,
        sees: impl Fn(&Caller<C>) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.access.fields.add((R::MODEL, field.ident()), Right::Read, sees);
        self
    }

    /// Lets only the callers for whom this holds set a field. Others may leave it out or send it back as it is, and get
    /// 403 for any other value.
    pub fn writable_if<R: Modelled, C: Send + Sync + 'static>(
        mut self,
        field: impl Restrictable<R>,
        writes: impl Fn(&Caller<C>) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.access.fields.add((R::MODEL, field.ident()), Right::Write, writes);
        self
    }

    /// Sets PostgreSQL variables at the start of every transaction, for row-level security. Reads then get a transaction
    /// too. An error refuses the request.
    pub fn transaction_setup(
        mut self,
        hook: impl Fn(&mut Setup<'_>) -> RestResult<()> + Send + Sync + 'static,
    ) -> Self {
        self.setup = Some(Arc::new(hook));
        self
    }
}
