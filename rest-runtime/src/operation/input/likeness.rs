//! Finds the stored children that were sent back unchanged, where children show no id.

use std::collections::{BTreeSet, HashMap};

use rest_store::{
    json::{Json, Object},
    model::{FieldModel, Kind, Model, Record, Role, Value, scalar_from_json},
};

use super::Uris;

/// Which of the shown fields are compared.
#[derive(Clone, Copy)]
struct Strictness {
    /// A client need not send read-only values and the database's defaults. If it does, they tell twins apart.
    compares_optional: bool,
    children: Children,
}

/// A child whose own children are edited is still the same.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Children {
    AllEqual,
    OneInCommon,
    Any,
}

const STRICTEST_FIRST: [Strictness; 5] = [
    Strictness { compares_optional: true, children: Children::AllEqual },
    Strictness { compares_optional: false, children: Children::AllEqual },
    Strictness { compares_optional: false, children: Children::OneInCommon },
    Strictness { compares_optional: true, children: Children::Any },
    Strictness { compares_optional: false, children: Children::Any },
];

fn is_list_of_children(field: &FieldModel) -> bool {
    matches!(field.kind, Kind::List(Kind::Part(_)))
}

/// What a child is known by: its values, and the marks of which it must share one.
struct Likeness {
    values: Record,
    marks: Vec<Mark>,
}

/// One of its children, with their field's place. None where any child will do.
type Mark = Option<(usize, Value)>;

impl Strictness {
    fn compares(self, field: &FieldModel) -> bool {
        let is_optional = !field.is_writable() || field.role == Role::DatabaseDefault;
        field.is_shown() && (self.compares_optional || !is_optional)
    }

    /// `values` has one for each field that is compared.
    fn likeness(self, model: &Model, values: Record) -> Likeness {
        let mut likeness = Likeness { values: Vec::new(), marks: Vec::new() };
        let fields = model.indexed_fields().filter(|(_, field)| self.compares(field));
        for ((index, field), value) in fields.zip(values) {
            match (self.children, value) {
                (Children::OneInCommon, Value::List(children)) if is_list_of_children(field) => {
                    likeness.marks.extend(children.into_iter().map(|child| Some((index, child))));
                }
                (Children::Any, _) if is_list_of_children(field) => {}
                (_, value) => likeness.values.push(value),
            }
        }
        if self.children != Children::OneInCommon {
            likeness.marks.push(None);
        }
        likeness
    }

    fn of_stored(self, model: &Model, record: &Record) -> Record {
        let compared = model.indexed_fields().filter(|(_, field)| self.compares(field));
        compared.map(|(index, field)| self.of_stored_value(field.kind, &record[index])).collect()
    }

    fn of_stored_value(self, kind: Kind, value: &Value) -> Value {
        match (kind.part(), value) {
            (Some(part), Value::Part(record)) => Value::Part(self.of_stored(part, record)),
            (Some(_), Value::List(items)) => {
                Value::List(items.iter().map(|item| self.of_stored_value(kind, item)).collect())
            }
            _ => value.as_read_by_clients(),
        }
    }

    /// None if a value cannot be read. That is reported when the child is read for good.
    fn of_sent(self, model: &Model, members: &Object, uris: Uris<'_>) -> Option<Record> {
        let value = |field: &FieldModel| match members.get(field.name) {
            Some(sent) => self.of_sent_value(field, sent, uris),
            None => Some(self.of_stored_value(field.kind, &field.initial())),
        };
        model.fields.iter().filter(|field| self.compares(field)).map(value).collect()
    }

    fn of_sent_value(self, field: &FieldModel, sent: &Json, uris: Uris<'_>) -> Option<Value> {
        match (field.kind.part(), sent) {
            (Some(part), Json::Object(members)) => self.of_sent(part, members, uris).map(Value::Part),
            (Some(_), Json::Array(items)) => {
                items.iter().map(|item| self.of_sent_value(field, item, uris)).collect::<Option<_>>().map(Value::List)
            }
            _ => plain_value(field, sent, uris).map(|value| value.as_read_by_clients()),
        }
    }
}

fn plain_value(field: &FieldModel, sent: &Json, uris: Uris<'_>) -> Option<Value> {
    let value = match (field.kind.target(), sent) {
        (_, Json::Null) if field.nullable => return Some(Value::Null),
        (Some(target), uri) => Value::Link(uris.link(target, uri.as_str()?).ok()?),
        (None, _) => scalar_from_json(field.kind, sent).ok()?,
    };
    field.convert.unwrap_or(Ok)(value).ok()
}

/// A value that is sent for a `db_default` field changes the child like any other.
fn keeps_defaults(model: &Model, members: &Object, stored: &Record, uris: Uris<'_>) -> bool {
    let is_compared =
        |field: &FieldModel| field.role == Role::DatabaseDefault && field.is_shown() && field.is_writable();
    model.indexed_fields().filter(|(_, field)| is_compared(field)).all(|(index, field)| {
        members.get(field.name).is_none_or(|sent| plain_value(field, sent, uris).as_ref() == Some(&stored[index]))
    })
}

/// Pairs places in `sent` with places in `stored`, each at most once. Of twins, a child is taken for the next one after
/// its predecessor's.
pub(super) fn find_unchanged(
    model: &Model,
    mut sent: Vec<(usize, &Object)>,
    mut stored: HashMap<usize, &Record>,
    uris: Uris<'_>,
) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    for strictness in STRICTEST_FIRST {
        if sent.is_empty() || stored.is_empty() {
            break;
        }
        let mut alike: HashMap<Record, HashMap<Mark, BTreeSet<usize>>> = HashMap::new();
        for (place, record) in &stored {
            let Likeness { values, marks } = strictness.likeness(model, strictness.of_stored(model, record));
            let twins = alike.entry(values).or_default();
            for mark in marks {
                twins.entry(mark).or_default().insert(*place);
            }
        }
        let mut last = 0;
        let mut claim = |members: &Object| {
            let Likeness { values, marks } = strictness.likeness(model, strictness.of_sent(model, members, uris)?);
            let twins = alike.get_mut(&values)?;
            let place = marks.iter().find_map(|mark| next_free(twins.get_mut(mark)?, last, &stored))?;
            if !keeps_defaults(model, members, stored[&place], uris) {
                return None;
            }
            stored.remove(&place);
            last = place;
            Some(place)
        };
        sent.retain(|(place, members)| claim(members).map(|origin| pairs.push((*place, origin))).is_none());
    }
    pairs
}

/// The first from `start` on that is still free, or else the first of all.
fn next_free(places: &mut BTreeSet<usize>, start: usize, free: &HashMap<usize, &Record>) -> Option<usize> {
    loop {
        let place = *places.range(start..).next().or(places.first())?;
        if free.contains_key(&place) {
            return Some(place);
        }
        places.remove(&place);
    }
}
