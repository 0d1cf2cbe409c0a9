use std::{fmt, marker::PhantomData};

use rest_store::{Comparison, Filter, Matching, Order, model::Direction};

use super::{Condition, Sort};
use crate::model::{Association, DieselColumn, FieldType, IsText, Modelled, RestResource, Shown, key_of};

/// A field of `R` that has the type `T`. The derives give each field one, as a constant: `Book::TITLE`.
pub struct Field<R, T, const INDEX: usize>(PhantomData<fn() -> (R, T)>);

impl<R, T, const INDEX: usize> Field<R, T, INDEX> {
    #[doc(hidden)]
    pub const NEW: Self = Self(PhantomData);
}

impl<R: Modelled, T: FieldType, const INDEX: usize> Field<R, T, INDEX> {
    /// The field has this value.
    pub fn eq(self, value: impl Into<T::Required>) -> Condition<R> {
        self.one_of([value])
    }

    /// The field has another value, or is null.
    pub fn ne(self, value: impl Into<T::Required>) -> Condition<R> {
        !self.eq(value)
    }

    /// The field has one of these values.
    pub fn one_of(self, values: impl IntoIterator<Item = impl Into<T::Required>>) -> Condition<R> {
        const {
            let is_single = T::KIND.is_comparable() || matches!(T::KIND, rest_store::model::Kind::Link(_));
            assert!(is_single, "only plain values and to-one links can be compared: see `has` and `matches`");
        }
        Condition::new(Filter::OneOf(INDEX, values.into_iter().map(|value| value.into().to_value()).collect()))
    }

    /// The field is less than this.
    pub fn lt(self, value: impl Into<T::Required>) -> Condition<R> {
        Self::compare(Comparison::Less, &value.into())
    }

    /// The field is at most this.
    pub fn lte(self, value: impl Into<T::Required>) -> Condition<R> {
        Self::compare(Comparison::AtMost, &value.into())
    }

    /// The field is greater than this.
    pub fn gt(self, value: impl Into<T::Required>) -> Condition<R> {
        Self::compare(Comparison::Greater, &value.into())
    }

    /// The field is at least this.
    pub fn gte(self, value: impl Into<T::Required>) -> Condition<R> {
        Self::compare(Comparison::AtLeast, &value.into())
    }

    fn compare(comparison: Comparison, value: &T::Required) -> Condition<R> {
        const { assert!(T::KIND.is_comparable(), "only plain values have an order") }
        Condition::new(Filter::Compare(INDEX, comparison, value.to_value()))
    }

    /// The field is null. For a to-many or for contained children: there are none.
    pub fn is_null(self) -> Condition<R> {
        Condition::new(Filter::IsNull(INDEX))
    }

    /// The text contains this, in any case.
    pub fn contains(self, text: impl Into<String>) -> Condition<R>
    where
        T::Plain: IsText,
    {
        Condition::new(Filter::Contains { field: INDEX, text: text.into(), manner: Matching::Anywhere })
    }

    /// The text starts with this, in any case.
    pub fn starts_with(self, text: impl Into<String>) -> Condition<R>
    where
        T::Plain: IsText,
    {
        Condition::new(Filter::Contains { field: INDEX, text: text.into(), manner: Matching::AtStart })
    }

    /// The association leads to the row with this id.
    pub fn has(self, id: impl Into<<T::Target as RestResource>::Id>) -> Condition<R>
    where
        T: Association,
    {
        Condition::new(Filter::LinksTo(INDEX, vec![key_of(&id.into())]))
    }

    /// The condition holds for a linked row, a contained child or the flattened value.
    pub fn matches<Inner>(self, condition: Condition<Inner>) -> Condition<R>
    where
        T::Required: Holds<Inner>,
    {
        Condition::new(Filter::Within(INDEX, Box::new(condition.filter)))
    }

    /// Smallest first, and nulls last.
    pub fn asc(self) -> Sort<R> {
        Self::sort(Direction::Asc)
    }

    /// Largest first, and nulls before them.
    pub fn desc(self) -> Sort<R> {
        Self::sort(Direction::Desc)
    }

    fn sort(direction: Direction) -> Sort<R> {
        const { assert!(T::KIND.is_comparable(), "only plain values have an order") }
        Sort::new(Order::by(INDEX, direction))
    }

    /// The field's column, for a diesel query on [`DieselTable`](crate::DieselTable).
    pub fn column(self) -> DieselColumn<R, T::Sql, INDEX> {
        self.column_as()
    }

    /// The column with another SQL type. SQLite keeps decimals, UUIDs, JSON and timestamps as `Text`.
    pub fn column_as<SqlType>(self) -> DieselColumn<R, SqlType, INDEX> {
        DieselColumn::default()
    }
}

/// A field type whose rows or values are `Inner`s.
#[diagnostic::on_unimplemented(message = "a field of type `{Self}` does not lead to a `{Inner}`")]
pub trait Holds<Inner> {}

impl<R> Holds<R> for crate::Link<R> {}
impl<R> Holds<R> for crate::Links<R> {}
impl<R> Holds<R> for crate::LinkBack<R> {}
impl<P: Modelled> Holds<P> for Vec<P> {}
impl<P: Modelled> Holds<P> for P {}

/// The field's name on the wire.
impl<R: Modelled, T, const INDEX: usize> AsRef<str> for Field<R, T, INDEX> {
    fn as_ref(&self) -> &str {
        R::MODEL.fields[INDEX].name
    }
}

impl<R, T, const INDEX: usize> Clone for Field<R, T, INDEX> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R, T, const INDEX: usize> Copy for Field<R, T, INDEX> {}

impl<R: Modelled, T, const INDEX: usize> fmt::Debug for Field<R, T, INDEX> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", R::MODEL.name, R::MODEL.fields[INDEX].ident)
    }
}
