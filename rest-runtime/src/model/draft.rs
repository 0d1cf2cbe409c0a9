//! A new row, put together in Rust.

use std::marker::PhantomData;

use rest_store::model::Value;

use super::RestResource;

/// The fields of a new row, for [`Repository::insert`](crate::Repository::insert):
/// `Draft::<Task>::new().title("Buy milk").done(false)`.
///
/// Each field has a method of its name, except those that the server keeps. One that a POST must send must be given
/// here too, or the call does not compile. The others take their `default` or `db_default`.
pub struct Draft<R> {
    /// By the fields' places. A later value replaces an earlier one.
    pub(crate) given: Vec<(usize, Value)>,
    resource: PhantomData<fn() -> R>,
}

impl<R: RestResource> Draft<R> {
    /// Starts a builder with no fields. Once it has all that are required, it turns `into()` a `Draft`.
    #[expect(clippy::new_ret_no_self, reason = "the builder's type has no name that users could write")]
    pub fn new() -> R::__Blank {
        R::__BLANK
    }
}

/// What a builder holds. `State` is a tree of pairs, with a leaf for each required field.
pub struct Filling<R, State>(Draft<R>, PhantomData<fn() -> State>);

impl<R, State> Filling<R, State> {
    pub const EMPTY: Self = Self(Draft { given: Vec::new(), resource: PhantomData }, PhantomData);

    pub fn with<Next>(mut self, field: usize, value: Value) -> Filling<R, Next> {
        self.0.given.push((field, value));
        Filling(self.0, PhantomData)
    }

    pub fn finish(self) -> Draft<R> {
        self.0
    }
}

/// The leaf of a field that has no value yet. It is `()` once it has.
pub struct Needs<Field, const IS_THE_CALLERS: bool = true>(PhantomData<Field>);

/// The way to a leaf: to the left.
pub struct L<Rest>(PhantomData<Rest>);

/// The way to a leaf: to the right.
pub struct R<Rest>(PhantomData<Rest>);

#[diagnostic::on_unimplemented(
    message = "an id of this type is generated, so a draft cannot set it",
    note = "to choose ids yourself, mark the field `#[rest(id, assigned)]`"
)]
pub trait Fill<Way> {
    type Filled;
}

impl<Field> Fill<()> for Needs<Field> {
    type Filled = ();
}

impl Fill<()> for () {
    type Filled = ();
}

impl<Left: Fill<Rest>, Right, Rest> Fill<L<Rest>> for (Left, Right) {
    type Filled = (Left::Filled, Right);
}

impl<Left, Right: Fill<Rest>, Rest> Fill<R<Rest>> for (Left, Right) {
    type Filled = (Left, Right::Filled);
}

#[diagnostic::on_unimplemented(
    message = "this draft lacks a required field: `{Self}`",
    label = "not complete",
    note = "call the method of that name on it, or give the field a `default`"
)]
pub trait Complete {}

impl Complete for () {}

#[diagnostic::do_not_recommend]
impl<Field> Complete for Needs<Field, false> {}

impl<Left: Complete, Right: Complete> Complete for (Left, Right) {}

/// What the setter of an `Option<String>` takes. `Into` would leave out `&str`.
pub trait OptionalText {
    fn into_text(self) -> Option<String>;
}

impl OptionalText for &str {
    fn into_text(self) -> Option<String> {
        Some(self.to_owned())
    }
}

impl OptionalText for String {
    fn into_text(self) -> Option<String> {
        Some(self)
    }
}

impl OptionalText for Option<String> {
    fn into_text(self) -> Option<String> {
        self
    }
}
