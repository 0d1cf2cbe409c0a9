//! A client's JSON as a record: what may be written, and whether it keeps the rules.

mod admission;
mod children;
mod likeness;
mod lineage;
mod notation;
mod patch;
mod trace;
mod uri;

pub(crate) use lineage::{Address, Lineage, SentList};
pub(crate) use notation::Notation;
pub(crate) use uri::{References, Uris};

use rest_store::{
    Code, Fault,
    json::{Json, Object},
    model::{FieldModel, Key, Kind, Model, Record, Role, Value, scalar_from_json},
    suggestion,
};

use self::trace::Trace;
use super::Sight;
use crate::{
    Limits, RestError, RestResult, Violations,
    json_patch::{JsonPatch, merge_patch},
};

/// The body of a PUT or a PATCH.
#[derive(Clone, Debug)]
pub(crate) enum Change {
    Replace(Json),
    Merge(Json),
    Patch(JsonPatch),
}

impl Change {
    /// Whether it may set a field of the resource itself.
    pub(crate) fn names(&self, field: &FieldModel) -> bool {
        match self {
            Self::Replace(body) | Self::Merge(body) => body.get(field.name).is_some(),
            Self::Patch(patch) => patch.written().any(|path| path.first().is_none_or(|name| name == field.name)),
        }
    }
}

/// A record that keeps the rules, and is not stored yet.
pub(crate) struct Draft {
    pub(crate) record: Record,
    /// Fields that are left to the database's default.
    pub(super) unset: Vec<usize>,
    /// Associations that were sent, and so hold the keys of their URIs rather than ids.
    sent_links: Vec<usize>,
    /// Whether a PUT named its URL.
    pub(super) is_at_url: bool,
    pub(super) lineage: Lineage,
    /// The fields that a write-only value was sent for, or in.
    pub(super) secrets: Vec<usize>,
    /// Its client cannot read the row, and must not learn from the version whether this changes it.
    pub(super) is_blind: bool,
}

/// For an entity from the user's code.
impl From<Record> for Draft {
    fn from(record: Record) -> Self {
        Self {
            record,
            unset: Vec::new(),
            sent_links: Vec::new(),
            is_at_url: false,
            lineage: Lineage::default(),
            secrets: Vec::new(),
            is_blind: false,
        }
    }
}

impl Draft {
    pub(super) fn leaving_unset(record: Record, unset: Vec<usize>) -> Self {
        Self { unset, ..record.into() }
    }
}

/// What becomes of the fields that a body leaves out.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// They are reset.
    Replace,
    /// They are kept, in nested objects too.
    Merge,
    /// They are kept, but the fields that are there are replaced whole.
    Touched,
}

/// Where in a body the reader is.
#[derive(Clone, Copy)]
struct At<'a> {
    /// The start of a field's property name.
    path: &'a str,
    /// False inside a write-only field.
    may_echo: bool,
    /// Whether the body is for a row that is stored.
    is_change: bool,
    /// The Rust names of the lists of children on the way here.
    lists: &'a [&'static str],
    /// Where the struct that is being read is stored, if it is.
    address: Option<&'a Address>,
    trace: Trace<'a>,
    /// The field of the resource that it is inside.
    top_field: Option<usize>,
}

pub(crate) struct Reader<'a> {
    model: &'static Model,
    limits: &'a Limits,
    lenient: bool,
    notation: Notation,
    uris: Uris<'a>,
    sight: &'a Sight,
    /// Its client may not read the stored row.
    is_blind: bool,
    violations: Violations,
    /// The first thing that was sent or left out, and that its client has no right to.
    forbidden: Option<String>,
    /// The fields of the resource that a write-only value was sent for, or in.
    secrets: Vec<usize>,
    /// Of the struct that is being read.
    lineage: Lineage,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(
        model: &'static Model,
        limits: &'a Limits,
        lenient: bool,
        uris: Uris<'a>,
        sight: &'a Sight,
    ) -> Self {
        let violations = Violations::new(model.name, limits.listed_errors);
        Self {
            model,
            limits,
            lenient,
            uris,
            sight,
            notation: Notation::default(),
            is_blind: false,
            violations,
            forbidden: None,
            secrets: Vec::new(),
            lineage: Lineage::default(),
        }
    }

    pub(crate) fn in_notation(self, notation: Notation) -> Self {
        Self { notation, ..self }
    }

    pub(crate) fn blind_if(self, is_blind: bool) -> Self {
        Self { is_blind, ..self }
    }

    /// Reads a new row. `url_key` is that of a PUT, and wins over the body.
    pub(crate) fn create(mut self, body: &Json, url_key: Option<&Key>) -> RestResult<Draft> {
        let model = self.model;
        let mut values = url_key.into_iter().flat_map(|key| key.0.iter().cloned());
        let given: Vec<(usize, Value)> = match (url_key, model.lookup_field()) {
            (None, _) => Vec::new(),
            (_, Some(field)) => values.map(|value| (field, value)).collect(),
            (_, None) => {
                model.id_fields().map(|(index, field)| (index, Key::next_field(field.kind, &mut values))).collect()
            }
        };
        let body = self.with_links_as_members(object(body)?);
        self.draft(&body, None, Mode::Replace, &given, Trace::default())
    }

    pub(crate) fn change(self, change: &Change, stored: &Record) -> RestResult<Draft> {
        match change {
            Change::Replace(body) => self.draft(object(body)?, Some(stored), Mode::Replace, &[], Trace::default()),
            Change::Merge(body) => self.draft(object(body)?, Some(stored), Mode::Merge, &[], Trace::default()),
            Change::Patch(patch) => {
                let patched = self.patched(patch, stored)?;
                let trace = patched.traces.as_ref().map(Trace::top).unwrap_or_default();
                self.draft(object(&patched.body)?, Some(stored), patched.mode, &[], trace)
            }
        }
    }

    fn draft(
        mut self,
        body: &Object,
        stored: Option<&Record>,
        mode: Mode,
        given: &[(usize, Value)],
        trace: Trace<'_>,
    ) -> RestResult<Draft> {
        let model = self.model;
        let body = &*self.unquoted(body);
        if let Some(stored) = stored {
            check_version(model, body, stored)?;
        }
        let address = Address::default();
        let top = At {
            path: "",
            may_echo: true,
            is_change: stored.is_some(),
            lists: &[],
            address: Some(&address),
            trace,
            top_field: None,
        };
        let record = self.object(model, body, stored, mode, given, top);
        if let Some(wish) = self.forbidden {
            return Err(RestError::forbidden(format!("you may not {wish}")).with_code("restricted_field"));
        }
        self.violations.into_result()?;
        let sight = self.sight;
        let matching = |holds: &dyn Fn(usize, &FieldModel) -> bool| {
            model.indexed_fields().filter(|(index, field)| holds(*index, field)).map(|(index, _)| index).collect()
        };
        let was_read = |index: usize, field: &FieldModel| {
            let is_taken = if stored.is_some() { field.is_changeable() } else { field.is_writable() };
            is_taken
                && sight.writes(model, field.name)
                && body.contains_key(field.name)
                && given.iter().all(|(from_url, _)| *from_url != index)
        };
        let unset = matching(&|index, field| {
            stored.is_none() && field.role == Role::DatabaseDefault && !was_read(index, field)
        });
        let sent_links = matching(&|index, field| field.kind.is_association() && was_read(index, field));
        Ok(Draft {
            record,
            unset,
            sent_links,
            is_at_url: !given.is_empty(),
            lineage: self.lineage,
            secrets: self.secrets,
            is_blind: self.is_blind,
        })
    }

    fn report(&mut self, at: At<'_>, field: &FieldModel, sent: Option<&Json>, fault: Fault) {
        let echo = sent.filter(|_| {
            at.may_echo
                && !self.is_blind
                && field.is_shown()
                && field.kind.part().is_none()
                && !self.violations.is_full()
        });
        self.violations.push(Some(format!("{}{}", at.path, field.name)), echo.map(Json::to_string), fault);
    }

    fn object(
        &mut self,
        model: &Model,
        body: &Object,
        stored: Option<&Record>,
        mode: Mode,
        given: &[(usize, Value)],
        at: At<'_>,
    ) -> Record {
        let mut record = Record::with_capacity(model.fields.len());
        for (index, field) in model.indexed_fields() {
            let old = stored.map(|stored| &stored[index]);
            let sent = body.get(field.name).filter(|_| field.is_writable() && self.sight.sees(model, field.name));
            let top_field = at.top_field.unwrap_or(index);
            let at = At { top_field: Some(top_field), ..at };
            if sent.is_some() && at.is_change && field.is_secret() {
                self.secrets.push(top_field);
            }
            let is_kept_when_left_out = mode != Mode::Replace
                || !(field.is_changeable() && field.is_shown())
                || field.lookup
                || field.role == Role::DatabaseDefault
                || (field.kind.is_association() && at.path.is_empty());
            let value = match (given.iter().find(|(from_url, _)| *from_url == index), old, sent) {
                (_, Some(old), _) if field.is_id() => Some(old.clone()),
                (from_url, ..) if !self.sight.writes(model, field.name) => {
                    if from_url.is_some() {
                        self.forbidden.get_or_insert_with(|| format!("set `{}`", field.name));
                    }
                    Some(self.locked(model, field, sent, old, mode, at))
                }
                (Some((_, value)), ..) => self.checked(field, Ok(value.clone()), None, at),
                (_, Some(old), Some(sent)) if field.create_only => {
                    if !self.is_sent_back(field, sent, old, mode, at) {
                        self.report(at, field, Some(sent), Fault::new("unchangeable", "cannot be changed"));
                    }
                    Some(old.clone())
                }
                (_, old, Some(sent)) => self.field(field, sent, old, mode, at),
                (_, Some(old), None) if is_kept_when_left_out => Some(old.clone()),
                (_, _, None) if field.is_required() => {
                    self.report(at, field, Some(&Json::Null), Fault::new("required", "is required"));
                    None
                }
                (_, _, None) => Some(field.initial()),
            };
            if let (Kind::Part(part), Some(Value::Part(_)), Some(Value::Null)) = (field.kind, old, &value)
                && !self.sight.writes_all_of(part())
            {
                self.forbidden.get_or_insert_with(|| format!("remove `{}{}`", at.path, field.name));
            }
            record.push(value.unwrap_or_default());
        }
        self.refuse_unknown_keys(model, body, at);
        record
    }

    /// What was read may be sent back. A value that cannot be read must not be guessable that way.
    fn is_sent_back(&mut self, field: &FieldModel, sent: &Json, old: &Value, mode: Mode, at: At<'_>) -> bool {
        field.is_shown()
            && !self.is_blind
            && self.field(field, sent, Some(old), mode, at).is_none_or(|value| value == *old)
    }

    /// The value of a field that only other callers write: the stored one, or else its default.
    fn locked(
        &mut self,
        model: &Model,
        field: &FieldModel,
        sent: Option<&Json>,
        old: Option<&Value>,
        mode: Mode,
        at: At<'_>,
    ) -> Value {
        let kept = old.cloned().unwrap_or_else(|| field.initial());
        // A new row has no links.
        let is_new_and_empty = old.is_none() && field.kind.is_association() && sent.is_some_and(is_empty);
        if old.is_none() && field.is_required() {
            self.forbidden.get_or_insert_with(|| format!("give a new {} all that it needs", model.name));
        } else if sent.is_some_and(|sent| !is_new_and_empty && !self.is_sent_back(field, sent, &kept, mode, at)) {
            self.forbidden.get_or_insert_with(|| format!("set `{}{}`", at.path, field.name));
        }
        kept
    }

    fn refuse_unknown_keys(&mut self, model: &Model, body: &Object, at: At<'_>) {
        let is_known = |key: &str| {
            let is_member = model.field_named(key).is_some_and(|(_, field)| field.has_public_name())
                || model.computed.iter().any(|computed| computed.name == key);
            (is_member && self.sight.sees(model, key))
                || matches!(key, "_links" | "_embedded" | "_templates")
                || model.composite_id_name() == Some(key)
        };
        for key in body.keys().filter(|key| !self.lenient && !is_known(key)).take(self.limits.listed_errors) {
            let writable = model.fields.iter().filter(|field| field.is_writable()).map(|field| field.name);
            let writable: Vec<_> = writable.filter(|name| self.sight.sees(model, name)).collect();
            self.violations.unknown_name(
                format!("{}{key:.200}", at.path),
                format!("is not a field; {}", suggestion(key, &writable)),
            );
        }
    }

    /// None if something was reported.
    fn field(&mut self, field: &FieldModel, sent: &Json, old: Option<&Value>, mode: Mode, at: At<'_>) -> Option<Value> {
        let may_echo = at.may_echo && field.is_shown();
        let old_as_read = old.filter(|_| mode == Mode::Replace && may_echo && !self.is_blind);
        if let Some(old) = old_as_read.filter(|old| is_null_that_was_read(field, sent, old)) {
            return Some(old.clone());
        }
        let mismatch = |message: String| field.kind.mismatch().saying(message);
        let link = |json: &Json, target: &Model| match json {
            Json::String(uri) => self.uris.link(target, uri).map_err(mismatch),
            _ => Err(mismatch(format!("must be {}", field.kind.expectation()))),
        };
        let too_many = |name: &str, limit: usize| {
            Err(Code::over_limit(name, limit).saying(format!("has too many items: the limit `{name}` is {limit}")))
        };
        let no_items = Json::Array(Vec::new());
        let empties = *sent == Json::Null && !field.nullable && matches!(field.kind, Kind::Links(_) | Kind::List(_));
        let value = match (field.kind, if empties { &no_items } else { sent }) {
            (_, Json::Null) if field.nullable => Ok(Value::Null),
            (Kind::Json, Json::Object(_)) if mode == Mode::Merge && !old.is_some_and(Value::has_misfit) => {
                let mut merged = old
                    .and_then(|old| Json::parse_trusted(old.to_json(Kind::Json).as_bytes()).ok())
                    .unwrap_or(Json::Null);
                merge_patch(&mut merged, sent);
                scalar_from_json(Kind::Json, &merged).map_err(mismatch)
            }
            (Kind::Json, _) => scalar_from_json(Kind::Json, sent).map_err(mismatch),
            (_, Json::Null) => Err(Fault::new("not_null", "must not be null")),
            (Kind::Link(target) | Kind::LinkBack(target), _) => link(sent, target()).map(Value::Link),
            (Kind::Links(_), Json::Array(uris)) if uris.len() > self.limits.links => {
                too_many("links", self.limits.links)
            }
            (Kind::Links(target), Json::Array(uris)) => {
                uris.iter().map(|uri| link(uri, target())).collect::<Result<_, _>>().map(Value::Links)
            }
            (Kind::Part(part), Json::Object(members)) => {
                let (path, old) = (format!("{}{}.", at.path, field.name), old.and_then(|old| old.parts().next()));
                let mode = if mode == Mode::Merge { mode } else { Mode::Replace };
                Ok(Value::Part(self.object(part(), members, old, mode, &[], At { path: &path, may_echo, ..at })))
            }
            (Kind::List(Kind::Part(_)), Json::Array(items)) if items.len() > self.limits.children => {
                too_many("children", self.limits.children)
            }
            (Kind::List(Kind::Part(part)), Json::Array(items)) => {
                let path = format!("{}{}", at.path, field.name);
                let lists = [at.lists, &[field.ident]].concat();
                let at = At { path: &path, may_echo, lists: &lists, trace: at.trace.member(field.name), ..at };
                Ok(self.children(field, part(), items, old, at))
            }
            (kind, sent) => scalar_from_json(kind, sent).map_err(mismatch),
        };
        if let (Some(old @ Value::Decimal(number)), Some(digits)) = (old_as_read, field.digits)
            && digits.check(*number).is_err()
            && value.as_ref() == Ok(old)
        {
            // Another program has stored more digits than the field has.
            return Some(old.clone());
        }
        let value = self.checked(field, value, Some(sent), at)?;
        let becomes_it = |old: &Value| field.normalises(old, &value) || is_cut_to(old, &value);
        let unchanged = old_as_read.filter(|old| field.kind.part().is_none() && **old != value && becomes_it(old));
        Some(unchanged.cloned().unwrap_or(value))
    }

    fn checked(
        &mut self,
        field: &FieldModel,
        value: Result<Value, Fault>,
        sent: Option<&Json>,
        at: At<'_>,
    ) -> Option<Value> {
        let is_part = field.kind.part().is_some();
        let convert = field.convert.filter(|_| !is_part).unwrap_or(Ok);
        let mut converted = value.and_then(|value| convert(value).map_err(|why| Fault::new("invalid", why)));
        if field.schema.is_some() && (self.is_blind || !(at.may_echo && field.is_shown())) {
            // serde quotes the value, and a patch has been merged with what is stored.
            converted = converted.map_err(|_| Fault::new("invalid", "does not fit its type"));
        }
        let mut value = converted.map_err(|fault| self.report(at, field, sent, fault)).ok()?;
        // A part with a fault of its own has holes, which a user's function could not be given.
        let is_whole = !is_part || self.violations.is_empty();
        let mut broken: Vec<Fault> = field.broken_rules(&value, is_whole).collect();
        if broken.is_empty() {
            broken.extend(value.storable(field.digits).err().map(|why| Fault::new("unstorable", why)));
        }
        let is_valid = broken.is_empty();
        broken.into_iter().for_each(|fault| self.report(at, field, sent, fault));
        is_valid.then_some(value)
    }
}

/// An answer has null for NaN, for infinity and for JSON's own null. To send that back is no change.
fn is_null_that_was_read(field: &FieldModel, sent: &Json, old: &Value) -> bool {
    let may_be = matches!(sent, Json::Null | Json::Array(_)) && field.kind.part().is_none();
    may_be && {
        let read = old.as_read_by_clients();
        read != *old && scalar_from_json(field.kind, sent).is_ok_and(|sent| sent.as_read_by_clients() == read)
    }
}

/// Another program may have stored a time with more digits than we keep.
fn is_cut_to(stored: &Value, value: &Value) -> bool {
    let is_time = matches!(stored, Value::Time(_) | Value::Timestamp(_) | Value::LocalTimestamp(_));
    is_time && {
        let mut cut = stored.clone();
        cut.storable(None).is_ok() && cut == *value
    }
}

fn is_empty(links: &Json) -> bool {
    match links {
        Json::Array(uris) => uris.is_empty(),
        other => *other == Json::Null,
    }
}

fn object(body: &Json) -> RestResult<&Object> {
    match body {
        Json::Object(members) => Ok(members),
        _ => Err(RestError::bad_request("the body must be a JSON object").with_code("not_an_object")),
    }
}

/// Where the version is shown, a body that carries one must carry the current one.
fn check_version(model: &Model, body: &Object, stored: &Record) -> RestResult<()> {
    let Some((index, field)) = model.field_with(Role::Version).map(|index| (index, &model.fields[index])) else {
        return Ok(());
    };
    let Some(sent) = body.get(field.name).filter(|sent| field.is_shown() && **sent != Json::Null) else {
        return Ok(());
    };
    match scalar_from_json(field.kind, sent) {
        Ok(version) if version == stored[index] => Ok(()),
        Ok(version) => Err(stale_version(model, &version, &stored[index])),
        Err(why) => Err(RestError::bad_request(format!("`{}` {why}", field.name))
            .with_code("invalid")
            .with_argument("entity", model.name)),
    }
}

pub(super) fn stale_version(model: &Model, known: &Value, current: &Value) -> RestError {
    let (known, current) = (known.to_text(), current.to_text());
    RestError::conflict(format!("the {} has changed since version {known}: it is now at version {current}", model.name))
        .with_code("stale_version")
        .with_argument("sent", &*known)
        .with_argument("current", &*current)
}
