//! What an attribute needs of its field's type. A macro sees only spelling, so the compiler checks these.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use rest_store::model::Digits;
use rust_decimal::Decimal;
use uuid::Uuid;

use super::{FieldType, Link, LinkBack, Links, Modelled};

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
    IsKey, "`{Self}` cannot be an id", "use an integer, `Decimal`, `String`, `Uuid`, `Vec<u8>`, `bool`, a date or time, an enum, a `Link` or a newtype of one":
        [bool], [Decimal], [Vec<u8>],
        [i16], [i32], [i64], [String], [Uuid], [NaiveDate], [NaiveTime], [NaiveDateTime], [DateTime<Utc>], [UnitEnum], for<R> [Link<R>];
    CanBeGenerated, "an id of type `{Self}` cannot be generated", "remove `generated`, or use an integer, `Uuid` or `String`":
        [i16], [i32], [i64], [String], [Uuid];
    IsCounted, "a sequence gives integers, and the field is `{Self}`", "make it an `i64`": [i16], [i32], [i64];
    IsTenant, "`{Self}` cannot name a tenant", "use an integer, `String`, `Uuid`, a `Link` or a newtype of one":
        [i16], [i32], [i64], [String], [Uuid], for<R> [Link<R>];
    IsCallerId, "this holds a caller's id, and the field is `{Self}`", "make it a `String`, an integer or a `Uuid`":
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

pub mod role {
    use rest_store::model::{IdSource, Role};

    use super::{CanBeGenerated, FieldType, IsCallerId, IsKey, IsTenant, IsTimestamp, IsVersion};

    pub const fn id<T: FieldType<Plain: IsKey>>() -> Role {
        Role::Id(IdSource::ByType)
    }

    pub const fn assigned_id<T: FieldType<Plain: IsKey>>() -> Role {
        Role::Id(IdSource::Assigned)
    }

    pub const fn generated_id<T: FieldType<Plain: CanBeGenerated>>() -> Role {
        Role::Id(IdSource::Generated)
    }

    pub const fn version<T: FieldType<Plain: IsVersion>>() -> Role {
        Role::Version
    }

    pub const fn created_at<T: FieldType<Plain: IsTimestamp>>() -> Role {
        Role::CreatedAt
    }

    pub const fn updated_at<T: FieldType<Plain: IsTimestamp>>() -> Role {
        Role::UpdatedAt
    }

    pub const fn created_by<T: FieldType<Plain: IsCallerId>>() -> Role {
        Role::CreatedBy
    }

    pub const fn updated_by<T: FieldType<Plain: IsCallerId>>() -> Role {
        Role::UpdatedBy
    }

    pub const fn deleted_at<T: FieldType<Plain: IsTimestamp>>() -> Role {
        Role::DeletedAt
    }

    pub const fn tenant<T: FieldType<Plain: IsTenant>>() -> bool {
        true
    }
}

pub const fn sequence<T: FieldType<Plain: IsCounted>>(name: &'static str) -> Option<&'static str> {
    Some(name)
}

pub const fn digits<T: FieldType<Plain: IsDecimal>>(precision: u32, scale: u32) -> Option<Digits> {
    Some(Digits { precision, scale })
}

pub mod source {
    use rest_store::model::{Join, Source};

    use super::{FieldType, IsChildren, IsInverse, IsPart, IsToMany};

    pub const fn many_to_many<T: IsToMany>(join: Join) -> Source {
        Source::ManyToMany(join)
    }

    pub const fn contained<T: IsChildren>() -> Source {
        Source::Part
    }

    pub const fn flattened<T: FieldType<Plain: IsPart>>() -> Source {
        Source::Part
    }

    pub const fn inverse<T: IsInverse>(owner: &'static str) -> Source {
        Source::Inverse(owner)
    }
}

pub mod on_delete {
    use rest_store::model::OnDelete;

    use super::{CanUnlink, FieldType, IsToOne};

    pub const fn cascade<T: FieldType<Plain: IsToOne>>() -> OnDelete {
        OnDelete::Cascade
    }

    pub const fn set_null<T: CanUnlink>() -> OnDelete {
        OnDelete::Unlink
    }
}

pub mod rule {
    use std::{fmt::Display, sync::OnceLock};

    use regex::Regex;
    use rest_store::model::{Rule, Value};

    use super::{FieldType, HasLength, IsNumber, IsText};

    pub const fn length<T: FieldType<Plain: HasLength>>(min: Option<usize>, max: Option<usize>) -> Rule {
        Rule::Length { min, max }
    }

    pub const fn range<T: FieldType<Plain: IsNumber>>(min: Option<&'static str>, max: Option<&'static str>) -> Rule {
        Rule::Range { min, max }
    }

    pub const fn email<T: FieldType<Plain: IsText>>() -> Rule {
        Rule::Email
    }

    pub const fn not_blank<T: FieldType<Plain: IsText>>() -> Rule {
        Rule::NotBlank
    }

    pub const fn pattern<T: FieldType<Plain: IsText>>(pattern: &'static str, cache: &'static OnceLock<Regex>) -> Rule {
        Rule::Pattern(pattern, cache)
    }

    /// Calls a user's function with the value in its own type.
    pub fn call<T: FieldType, E: Display>(
        value: &Value,
        function: impl FnOnce(&T::Required) -> Result<(), E>,
    ) -> Result<(), String> {
        function(&FieldType::from_value(value.clone())?).map_err(|error| error.to_string())
    }
}
