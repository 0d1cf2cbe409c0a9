//! What a hook can ask for.

use std::{any::Any, marker::PhantomData, ops::Deref};

use poem::web::Data;
use rest_store::model::{Entity, Key};

use super::{AnyEntity, Event};
use crate::{
    Caller, Link, RequestHead, RestError, RestResult, Transactions, Tx, Violations,
    model::{Association, Modelled, RestResource},
    operation::{Origin, write::LinkDiff},
    query::Field,
};

/// The entity as it was before this write.
pub struct Previous<'a, R>(&'a R);

impl<R> Deref for Previous<'_, R> {
    type Target = R;

    fn deref(&self) -> &R {
        self.0
    }
}

impl<R> Clone for Previous<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Previous<'_, R> {}

/// Tells a link hook which association of `R` changes, and how.
pub struct LinkChange<'a, R> {
    diff: &'a LinkDiff,
    is_alone: bool,
    resource: PhantomData<fn() -> R>,
}

impl<R: Modelled> LinkChange<'_, R> {
    /// The association's name on the wire.
    pub fn association(&self) -> &'static str {
        R::MODEL.fields[self.diff.field].name
    }

    /// Whether this is the association that changes.
    pub fn is<T: Association, const INDEX: usize>(&self, _: Field<R, T, INDEX>) -> bool {
        self.diff.field == INDEX
    }

    /// The links that are added to this association. Empty if another one changes.
    pub fn added<T: Association, const INDEX: usize>(&self, field: Field<R, T, INDEX>) -> Vec<Link<T::Target>> {
        if self.is(field) { links(&self.diff.added) } else { Vec::new() }
    }

    /// The links that are removed from this association. Empty if another one changes.
    pub fn removed<T: Association, const INDEX: usize>(&self, field: Field<R, T, INDEX>) -> Vec<Link<T::Target>> {
        if self.is(field) { links(&self.diff.removed) } else { Vec::new() }
    }

    /// False where the change is part of a create or a save, whose own hooks run as well.
    pub fn is_alone(&self) -> bool {
        self.is_alone
    }
}

fn links<R: RestResource>(keys: &[Key]) -> Vec<Link<R>> {
    keys.iter().cloned().map(Link::from_key).collect()
}

/// The arguments of one call. Its parts can be borrowed apart.
pub struct HookCall<'a> {
    pub entity: EntityArgument<'a>,
    pub tx: &'a mut Tx,
    pub violations: &'a mut Violations,
    pub context: &'a HookContext<'a>,
}

pub struct EntityArgument<'a>(pub(super) &'a mut dyn Entity);

impl<'a> EntityArgument<'a> {
    pub fn get<R: Any>(self) -> &'a mut R {
        (self.0 as &mut dyn Any).downcast_mut().expect("hooks are filed by their resource")
    }
}

pub struct HookContext<'a> {
    pub(super) event: Event,
    pub(super) previous: Option<Result<&'a dyn Entity, &'a RestError>>,
    /// With whether it is the whole of the write.
    pub(super) link: Option<(&'a LinkDiff, bool)>,
    pub(super) any_entity: Option<&'a AnyEntity>,
    pub(super) origin: &'a Origin,
    pub(super) error: Option<&'a RestError>,
    pub(super) transactions: Option<Transactions>,
}

/// A value that a hook can take as an argument.
#[diagnostic::on_unimplemented(
    message = "a hook cannot take `{Self}`",
    label = "not an argument of a hook for this resource",
    note = "a hook can take the entity, `Previous<'_, T>`, `&mut Tx`, `LinkChange<'_, T>`, `Event`, `Caller<T>`, \
            `&RequestHead`, `Data<&T>` and `&AnyEntity`; keep other state in `self`"
)]
pub trait HookArgument<'a, R>: Sized {
    fn get(context: &'a HookContext<'a>) -> Option<Self>;

    /// Why it cannot be had, although this write has one.
    fn failure(_context: &'a HookContext<'a>) -> Option<&'a RestError> {
        None
    }

    fn require(context: &'a HookContext<'a>) -> RestResult<Self> {
        if let Some(failure) = Self::failure(context) {
            return Err(failure.clone());
        }
        let missing = || {
            let wanted = std::any::type_name::<Self>();
            format!("a hook asks for `{wanted}`, and this write has none: provide it, or ask for an Option")
        };
        Self::get(context).ok_or_else(|| RestError::internal(missing()))
    }
}

#[diagnostic::do_not_recommend]
impl<'a, R, T: HookArgument<'a, R>> HookArgument<'a, R> for Option<T> {
    fn get(context: &'a HookContext<'a>) -> Option<Self> {
        Some(T::get(context))
    }

    fn failure(context: &'a HookContext<'a>) -> Option<&'a RestError> {
        T::failure(context)
    }
}

#[diagnostic::do_not_recommend]
impl<'a, R: Any> HookArgument<'a, R> for Previous<'a, R> {
    fn get(context: &'a HookContext<'a>) -> Option<Self> {
        (context.previous?.ok()? as &dyn Any).downcast_ref().map(Previous)
    }

    fn failure(context: &'a HookContext<'a>) -> Option<&'a RestError> {
        context.previous?.err()
    }
}

macro_rules! arguments {
    ($([$($generics:tt)*] $ty:ty = |$context:ident| $value:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<'a, $($generics)*> HookArgument<'a, R> for $ty {
            fn get($context: &'a HookContext<'a>) -> Option<Self> {
                $value
            }
        }
    )*};
}

arguments! {
    [R] LinkChange<'a, R> = |context| context.link.map(|(diff, is_alone)| LinkChange { diff, is_alone, resource: PhantomData });
    [R] Event = |context| Some(context.event);
    [R] &'a AnyEntity = |context| context.any_entity;
    [R] &'a RequestHead = |context| context.origin.request.as_deref();
    [R, T: Send + Sync + 'static] Data<&'a T> = |context| context.origin.request.as_ref()?.data().map(Data);
    [R] &'a RestError = |context| context.error;
    [R] Transactions = |context| context.transactions.clone();
}

#[diagnostic::do_not_recommend]
impl<'a, R, T: Send + Sync + 'static> HookArgument<'a, R> for Caller<T> {
    fn get(context: &'a HookContext<'a>) -> Option<Self> {
        context.origin.caller()
    }

    fn require(context: &'a HookContext<'a>) -> RestResult<Self> {
        context.origin.required_caller()
    }
}

/// What a hook can return.
#[diagnostic::on_unimplemented(message = "a hook returns `RestResult<()>` or nothing, and this one returns `{Self}`")]
pub trait HookResult {
    fn into_result(self) -> RestResult<()>;
}

#[diagnostic::do_not_recommend]
impl HookResult for () {
    fn into_result(self) -> RestResult<()> {
        Ok(())
    }
}

#[diagnostic::do_not_recommend]
impl<E: Into<RestError>> HookResult for Result<(), E> {
    fn into_result(self) -> RestResult<()> {
        self.map_err(Into::into)
    }
}
