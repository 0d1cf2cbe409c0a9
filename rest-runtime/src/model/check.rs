//! Whether one struct agrees with another, found by name in a constant. Start-up checks what these cannot see.

use rest_store::model::{FieldModel, Kind, Model, Source};

/// The text of a compile error, or none.
#[must_use]
pub struct Verdict {
    text: [u8; 600],
    length: usize,
}

impl Verdict {
    const FINE: Self = Self { text: [0; 600], length: 0 };

    const fn on(owner: &Model, field: &FieldModel, why: &[&str]) -> Self {
        Self::FINE.and(&["`", owner.name, ".", field.ident, "` "]).and(why)
    }

    /// What does not fit is left out.
    const fn and(mut self, mut pieces: &[&str]) -> Self {
        while let [piece, rest @ ..] = pieces {
            if let Some((room, _)) = self.text.split_at_mut(self.length).1.split_at_mut_checked(piece.len()) {
                room.copy_from_slice(piece.as_bytes());
                self.length += piece.len();
            }
            pieces = rest;
        }
        self
    }

    #[track_caller]
    pub const fn assert(&self) {
        if let (1.., Ok(text)) = (self.length, str::from_utf8(self.text.split_at(self.length).0)) {
            panic!("{}", text);
        }
    }
}

/// A part is either flattened or contained.
pub const fn placed(model: &Model, field: usize) -> Verdict {
    let field = &model.fields[field];
    match (field.kind, field.source) {
        (Kind::Part(_), Source::Columns) => Verdict::on(model, field, &["is a part, so it needs `#[rest(flatten)]`"]),
        (Kind::List(Kind::Part(_)), Source::Columns) => {
            Verdict::on(model, field, &["is a Vec of parts, so it needs `#[rest(contained)]`"])
        }
        _ => Verdict::FINE,
    }
}

pub const fn inverse(model: &Model, field: usize, other: Option<&Model>) -> Verdict {
    let field = &model.fields[field];
    let (Source::Inverse(name), Some(other)) = (field.source, other) else { return Verdict::FINE };
    if has_failed(other) {
        return Verdict::FINE;
    }
    let mut verdict = Verdict::on(model, field, &["is the inverse of `", other.name, ".", name, "`, "]).and(&[
        "which is no link to `",
        model.name,
        "`\nhelp: ",
    ]);
    let (mut candidates, mut has_candidates) = (other.fields, false);
    while let [candidate, rest @ ..] = candidates {
        if owns_link_to(candidate, model) {
            if same(candidate.ident, name) {
                return Verdict::FINE;
            }
            verdict = verdict.and(&[if has_candidates { " or `" } else { "use `" }, candidate.ident, "`"]);
            has_candidates = true;
        }
        candidates = rest;
    }
    if has_candidates { verdict } else { verdict.and(&["give `", other.name, "` a `Link<", model.name, ">` first"]) }
}

const fn owns_link_to(field: &FieldModel, target: &Model) -> bool {
    let may_lead_there = field.linked_name.is_empty() || same(field.linked_name, target.name);
    field.kind.is_association() && may_lead_there && !matches!(field.source, Source::Inverse(_))
}

/// Each field of the view against the resource's field at its first step.
pub const fn projection(resource: &Model, view: &Model) -> Verdict {
    let mut fields = view.fields;
    while let [field, rest @ ..] = fields {
        let verdict = match field.source {
            Source::Path([first, further @ ..]) => picked(resource, first, further.is_empty(), view, field),
            _ => picked(resource, field.ident, true, view, field),
        };
        if verdict.length > 0 {
            return verdict;
        }
        fields = rest;
    }
    Verdict::FINE
}

const fn picked(resource: &Model, name: &str, is_last: bool, view: &Model, wanted: &FieldModel) -> Verdict {
    let picks = Verdict::on(view, wanted, &["picks `", resource.name, ".", name, "`, "]);
    let Some((kind, nullable, is_shown)) = member(resource, name) else {
        return with_shown_fields(
            picks.and(&["which does not exist\nhelp: rename it, or add `from = ...` with one of:"]),
            resource,
        );
    };
    let is_many = matches!(kind, Kind::Links(_) | Kind::List(Kind::Part(_)));
    let has_fields = is_many || kind.is_association() || matches!(kind, Kind::Part(_));
    let each = match wanted.kind {
        Kind::List(item) if is_many => *item,
        whole => whole,
    };
    let why = match () {
        () if !is_shown => "which is not shown",
        () if !is_last && !has_fields => "which has no fields to look inside",
        () if is_many && !matches!(wanted.kind, Kind::List(_)) => "which holds many: make it a Vec",
        () if nullable && !is_many && !wanted.nullable => "which may be absent: make it an Option",
        () if !is_last || same_kind(kind, wanted.kind) && is_computed(resource, name) => return Verdict::FINE,
        () if has_fields && !matches!(each, Kind::Part(_)) => "so its type must be a projection",
        () if !has_fields && !same_kind(kind, wanted.kind) => "so it must have the same type",
        () => return Verdict::FINE,
    };
    picks.and(&[why])
}

/// The kind of a field or a computed one, whether it may be null, and whether it is shown.
const fn member(model: &Model, name: &str) -> Option<(Kind, bool, bool)> {
    let mut computed = model.computed;
    while let [each, rest @ ..] = computed {
        if same(each.ident, name) {
            return Some((each.kind, each.nullable, true));
        }
        computed = rest;
    }
    let mut fields = model.fields;
    while let [each, rest @ ..] = fields {
        if same(each.ident, name) {
            return Some((each.kind, each.nullable, each.is_shown()));
        }
        fields = rest;
    }
    None
}

const fn is_computed(model: &Model, name: &str) -> bool {
    member(&Model { fields: &[], ..*model }, name).is_some()
}

const fn with_shown_fields(mut verdict: Verdict, model: &Model) -> Verdict {
    let mut fields = model.fields;
    while let [field, rest @ ..] = fields {
        if field.is_shown() {
            verdict = verdict.and(&[" ", field.ident]);
        }
        fields = rest;
    }
    verdict
}

/// Its derive has given an error of its own.
const fn has_failed(model: &Model) -> bool {
    model.fields.is_empty()
}

/// Two parts or links pass whatever their structs.
const fn same_kind(a: Kind, b: Kind) -> bool {
    macro_rules! both {
        ($($kind:pat),*) => { matches!((a, b), $(($kind, $kind))|*) };
    }
    use Kind::{
        Bool, Bytes, Date, Decimal, F32, F64, I16, I32, I64, Json, LocalTimestamp, Text, Time, Timestamp, Uuid,
    };
    match (a, b) {
        (Kind::List(a), Kind::List(b)) => same_kind(*a, *b),
        (Kind::Enum(a), Kind::Enum(b)) => same_names(a, b),
        _ => {
            both!(
                Bool,
                I16,
                I32,
                I64,
                F32,
                F64,
                Text,
                Decimal,
                Uuid,
                Date,
                Time,
                Timestamp,
                LocalTimestamp,
                Json,
                Bytes
            ) || both!(Kind::Part(_), Kind::Link(_), Kind::Links(_), Kind::LinkBack(_))
        }
    }
}

const fn same_names(mut a: &[&str], mut b: &[&str]) -> bool {
    while let ([one, rest_of_a @ ..], [other, rest_of_b @ ..]) = (a, b) {
        if !same(one, other) {
            return false;
        }
        (a, b) = (rest_of_a, rest_of_b);
    }
    a.is_empty() && b.is_empty()
}

const fn same(a: &str, b: &str) -> bool {
    let (mut a, mut b) = (a.as_bytes(), b.as_bytes());
    while let ([one, rest_of_a @ ..], [other, rest_of_b @ ..]) = (a, b) {
        if *one != *other {
            return false;
        }
        (a, b) = (rest_of_a, rest_of_b);
    }
    a.is_empty() && b.is_empty()
}
