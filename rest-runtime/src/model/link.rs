//! Associations as typed ids.

use std::{
    fmt,
    hash::{Hash, Hasher},
    marker::PhantomData,
};

use rest_store::model::{Key, Kind, Model, Value};

use super::{FieldType, Id, RestResource, Shown, field_type::mismatch, key_of};

/// A to-one association: the id of an `R`. `Option<Link<R>>` is an optional one.
pub struct Link<R> {
    key: Key,
    target: PhantomData<fn() -> R>,
}

impl<R: RestResource> Link<R> {
    /// A link to the row with this id. Whether the row exists is checked when the link is written.
    pub fn to(id: impl Into<R::Id>) -> Self {
        Self::from_key(key_of(&id.into()))
    }

    /// The id of the row that it leads to.
    pub fn id(&self) -> R::Id {
        Self::id_in(&self.key).expect("checked when the link was filled")
    }

    /// A link that a hook has yet to fill reads as an id of zeros.
    fn id_in(key: &Key) -> Result<R::Id, String> {
        let values = match *key == Key::UNFILLED {
            true => R::model().key_kinds().into_iter().map(Kind::placeholder).collect(),
            false => key.0.clone(),
        };
        R::Id::take_from(&mut values.into_iter())
    }

    pub(crate) fn from_key(key: Key) -> Self {
        Self { key, target: PhantomData }
    }

    fn checked(key: Key) -> Result<Self, String> {
        if key != Key::UNFILLED {
            Self::id_in(&key)?;
        }
        Ok(Self::from_key(key))
    }

    pub(crate) fn into_key(self) -> Key {
        self.key
    }
}

impl<R: RestResource> From<&R> for Link<R> {
    fn from(entity: &R) -> Self {
        Self::from_key(R::model().key_of(&entity.to_record()))
    }
}

impl<R> From<&Self> for Link<R> {
    fn from(link: &Self) -> Self {
        link.clone()
    }
}

impl<R> Clone for Link<R> {
    fn clone(&self) -> Self {
        Self { key: self.key.clone(), target: PhantomData }
    }
}

impl<R> PartialEq for Link<R> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<R> Eq for Link<R> {}

impl<R> Hash for Link<R> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl<R> fmt::Debug for Link<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Link({})", self.key)
    }
}

/// The id as text, with the parts of a composite id joined as in a URL.
impl<R> fmt::Display for Link<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.key.fmt(f)
    }
}

impl<R: RestResource> Shown for Link<R> {
    const KIND: Kind = Kind::Link(R::model);
    const LINKED: Option<&'static Model> = Some(R::MODEL);
    const LINKED_NAME: &'static str = R::__NAME;

    fn to_value(&self) -> Value {
        Value::Link(self.key.clone())
    }
}

impl<R: RestResource> FieldType for Link<R> {
    type Required = Self;
    type Plain = Self;
    type Sql = R::IdSql;

    fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::Link(key) => Self::checked(key),
            _ => Err(mismatch::<Self>()),
        }
    }
}

/// A to-many association. It starts out not loaded, which is not the same as empty: saving an entity
/// leaves links that are not loaded as they are, and makes loaded ones the whole set.
pub struct Links<R>(Option<Vec<Link<R>>>);

impl<R> Links<R> {
    /// The links, or None if they are not loaded.
    pub fn loaded(&self) -> Option<&[Link<R>]> {
        self.0.as_deref()
    }

    /// The links to change, or None if they are not loaded.
    pub fn loaded_mut(&mut self) -> Option<&mut Vec<Link<R>>> {
        self.0.as_mut()
    }
}

impl<R> FromIterator<Link<R>> for Links<R> {
    fn from_iter<I: IntoIterator<Item = Link<R>>>(links: I) -> Self {
        Self(Some(links.into_iter().collect()))
    }
}

impl<R: RestResource> Shown for Links<R> {
    const KIND: Kind = Kind::Links(R::model);
    const LINKED: Option<&'static Model> = Some(R::MODEL);
    const LINKED_NAME: &'static str = R::__NAME;

    fn to_value(&self) -> Value {
        let keys = |links: &Vec<Link<R>>| Value::Links(links.iter().map(|link| link.key.clone()).collect());
        self.0.as_ref().map_or(Value::NotLoaded, keys)
    }
}

impl<R: RestResource> FieldType for Links<R> {
    type Required = Self;
    type Plain = Self;
    type Sql = ();

    fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::Links(keys) => keys.into_iter().map(Link::checked).collect(),
            _ => Ok(Self(None)),
        }
    }
}

/// The inverse side of a one-to-one. Like [`Links`], it starts out not loaded.
pub struct LinkBack<R>(Option<Option<Link<R>>>);

impl<R> LinkBack<R> {
    /// None if it is not loaded, and `Some(None)` if no row links here.
    pub fn loaded(&self) -> Option<Option<&Link<R>>> {
        self.0.as_ref().map(Option::as_ref)
    }
}

impl<R> From<Option<Link<R>>> for LinkBack<R> {
    fn from(link: Option<Link<R>>) -> Self {
        Self(Some(link))
    }
}

impl<R: RestResource> Shown for LinkBack<R> {
    const KIND: Kind = Kind::LinkBack(R::model);
    const LINKED: Option<&'static Model> = Some(R::MODEL);
    const LINKED_NAME: &'static str = R::__NAME;
    const NULLABLE: bool = true;

    fn to_value(&self) -> Value {
        self.0.as_ref().map_or(Value::NotLoaded, Shown::to_value)
    }
}

impl<R: RestResource> FieldType for LinkBack<R> {
    type Required = Self;
    type Plain = Self;
    type Sql = ();

    fn from_value(value: Value) -> Result<Self, String> {
        match value {
            Value::NotLoaded => Ok(Self(None)),
            value => FieldType::from_value(value).map(|link| Self(Some(link))),
        }
    }
}

// By hand, because derives would ask the same of `R`.
macro_rules! loadable {
    ($($ty:ident),*) => {$(
        /// Not loaded.
        impl<R> Default for $ty<R> {
            fn default() -> Self {
                Self(None)
            }
        }

        impl<R> Clone for $ty<R> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<R> PartialEq for $ty<R> {
            fn eq(&self, other: &Self) -> bool {
                self.0 == other.0
            }
        }

        impl<R> Eq for $ty<R> {}

        impl<R> fmt::Debug for $ty<R> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match &self.0 {
                    Some(loaded) => loaded.fmt(f),
                    None => f.write_str("NotLoaded"),
                }
            }
        }
    )*};
}

loadable!(Links, LinkBack);

/// The type of an association field: [`Link`], an `Option` of it, [`Links`] or [`LinkBack`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an association",
    note = "an association is a `Link<T>`, `Option<Link<T>>`, `Links<T>` or `LinkBack<T>`"
)]
pub trait Association: FieldType + Sealed {
    /// The resource at the other end.
    type Target: RestResource;
}

/// Not exported, so that `Association` can grow.
pub trait Sealed {}

impl<R> Sealed for Link<R> {}
impl<R> Sealed for Option<Link<R>> {}
impl<R> Sealed for Links<R> {}
impl<R> Sealed for LinkBack<R> {}

impl<R: RestResource> Association for Link<R> {
    type Target = R;
}

impl<R: RestResource> Association for Option<Link<R>> {
    type Target = R;
}

impl<R: RestResource> Association for Links<R> {
    type Target = R;
}

impl<R: RestResource> Association for LinkBack<R> {
    type Target = R;
}
