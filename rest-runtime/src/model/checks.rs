//! What an attribute needs of its field's type. A macro sees only spelling, so the compiler checks these.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use rust_decimal::Decimal;
use uuid::Uuid;

use super::{Digits, FieldType, IdSource, Join, Link, LinkBack, Links, Modelled, OnDelete, Role, Source};

/// What every enum is, once its name is taken away.
pub struct UnitEnum;

macro_rules! type_classes {
    ($($class:ident, $message:literal, $note:literal: $($(for<$param:ident $(: $bound:path)?>)? [$member:ty]),+;)*) => {$(
        #[diagnostic::on_unimplemented(message = $message, label = "not for this type", note = $note)]
        pub trait $class {}
        $(#[diagnostic::do_not_recommend] impl$(<$param $(: $bound)?>)? $class for $member {})+
    )*};
}

type_classes! {
    IsText, "this is for text, and the field is `{Self}`", "make the field a `String`, or a newtype of one": [String];
    HasLength, "`length` is for text, bytes and lists, and the field is `{Self}`",
        "bound a number with `range(min = .., max = ..)`": [String], for<T> [Vec<T>];
    IsNumber, "`range` is for numbers, and the field is `{Self}`",
        "bound text with `length(min = .., max = ..)`, and anything else with `with = your_function`":
        [i16], [i32], [i64], [f32], [f64], [Decimal];
    IsVersion, "a version is an integer or a timestamp, and the field is `{Self}`", "make it an `i64`":
        [i16], [i32], [i64], [DateTime<Utc>], [NaiveDateTime];
    IsTimestamp, "this is for a timestamp, and the field is `{Self}`", "make it a `DateTime<Utc>`":
        [DateTime<Utc>], [NaiveDateTime];
    IsDecimal, "`decimal` is for exact decimals, and the field is `{Self}`", "make it a `Decimal`":
        [Decimal], [Vec<Decimal>];
    IsKey, "`{Self}` cannot be an id", "use an integer, `String`, `Uuid`, a date or time, an enum, a `Link` or a newtype of one":
        [i16], [i32], [i64], [String], [Uuid], [NaiveDate], [NaiveTime], [NaiveDateTime], [DateTime<Utc>], [UnitEnum], for<R> [Link<R>];
    CanBeGenerated, "an id of type `{Self}` cannot be generated", "remove `generated`, or use an integer, `Uuid` or `String`":
        [i16], [i32], [i64], [String], [Uuid];
    IsToMany, "`many_to_many` is for `Links<T>`, and the field is `{Self}`", "make it a `Links<T>`": for<R> [Links<R>];
    IsInverse, "`inverse` is for `Links<T>` and `LinkBack<T>`, and the field is `{Self}`",
        "use `Links<T>` where many rows link here, and `LinkBack<T>` where at most one does":
        for<R> [Links<R>], for<R> [LinkBack<R>];
    IsChildren, "`contained` is for a `Vec` of a struct that derives `RestPart`, and the field is `{Self}`",
        "for one value in its parent's columns, use `flatten`": for<P: Modelled> [Vec<P>];
    IsPart, "`flatten` is for a struct that derives `RestPart`, and the field is `{Self}`",
        "for a `Vec` of children, use `contained`": for<P: Modelled> [P];
    IsToOne, "`cascade` is for a `Link<T>`, and the field is `{Self}`",
        "put it on the field that links to the row whose deletion should cascade": for<R> [Link<R>];
    CanUnlink, "`set_null` is for `Option<Link<T>>` and many-to-many `Links<T>`, and the field is `{Self}`",
        "make the link optional, or use `on_delete = cascade`": for<R> [Option<Link<R>>], for<R> [Links<R>];
}

#[doc(hidden)]
impl Role {
    pub const fn id<T: FieldType<Plain: IsKey>>() -> Self {
        Self::Id(IdSource::ByType)
    }

    pub const fn assigned_id<T: FieldType<Plain: IsKey>>() -> Self {
        Self::Id(IdSource::Assigned)
    }

    pub const fn generated_id<T: FieldType<Plain: CanBeGenerated>>() -> Self {
        Self::Id(IdSource::Generated)
    }

    pub const fn version<T: FieldType<Plain: IsVersion>>() -> Self {
        Self::Version
    }

    pub const fn created_at<T: FieldType<Plain: IsTimestamp>>() -> Self {
        Self::CreatedAt
    }

    pub const fn updated_at<T: FieldType<Plain: IsTimestamp>>() -> Self {
        Self::UpdatedAt
    }
}

#[doc(hidden)]
impl Digits {
    pub const fn of<T: FieldType<Plain: IsDecimal>>(precision: u32, scale: u32) -> Option<Self> {
        Some(Self { precision, scale })
    }
}

#[doc(hidden)]
impl Source {
    pub const fn many_to_many<T: IsToMany>(join: Join) -> Self {
        Self::ManyToMany(join)
    }

    pub const fn contained<T: IsChildren>() -> Self {
        Self::Part
    }

    pub const fn flattened<T: FieldType<Plain: IsPart>>() -> Self {
        Self::Part
    }

    pub const fn inverse<T: IsInverse>(owner: &'static str) -> Self {
        Self::Inverse(owner)
    }
}

#[doc(hidden)]
impl OnDelete {
    pub const fn cascade<T: FieldType<Plain: IsToOne>>() -> Self {
        Self::Cascade
    }

    pub const fn set_null<T: CanUnlink>() -> Self {
        Self::Unlink
    }
}
