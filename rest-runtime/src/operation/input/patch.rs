//! JSON Patch, on the view of an entity that a client may see.

use rest_store::{
    json::{Json, JsonWriter, Object},
    model::{Access, FieldModel, Kind, Model, Record, Showable},
};

use super::{Mode, Reader, trace::Traces};
use crate::{RestError, RestResult, json_patch::JsonPatch, operation::Sight};

/// What a pointer leads to, by the model alone.
enum Place {
    /// The document shows it, or it is left for the reader to refuse.
    Ordinary,
    /// It can be written, but the document leaves it out.
    Unseen,
    ReadOnly,
}

fn place(sight: &Sight, model: &Model, path: &[String], is_top: bool) -> Place {
    let Some((name, rest)) = path.split_first() else {
        return Place::Ordinary;
    };
    if !sight.sees(model, name) {
        return Place::Ordinary;
    }
    let is_known = |(_, field): &(usize, &FieldModel)| field.access != Access::Hidden;
    match model.field_named(name).filter(is_known) {
        None if model.computed.iter().any(|computed| computed.name == name) => Place::ReadOnly,
        None => Place::Ordinary,
        Some((_, field)) if !field.is_changeable() => Place::ReadOnly,
        Some((_, field)) => match (field.kind, rest) {
            (kind, []) if !field.is_shown() || (is_top && kind.is_association()) => Place::Unseen,
            (Kind::Part(part), _) | (Kind::List(&Kind::Part(part)), [_, ..]) => {
                place(sight, part(), if matches!(field.kind, Kind::Part(_)) { rest } else { &rest[1..] }, false)
            }
            _ => Place::Ordinary,
        },
    }
}

/// A patch that has been applied.
pub(super) struct Patched<'s> {
    /// The fields that it touched.
    pub(super) body: Json,
    pub(super) mode: Mode,
    /// None where there are no children to follow.
    pub(super) traces: Option<Traces<'s>>,
}

/// A patch can mend the values that no struct can hold, by replacing them whole.
fn showable(model: &'static Model, stored: &Record, patch: &JsonPatch) -> RestResult<Showable> {
    Ok(Showable::new(model, stored.clone()).or_else(|misfit| {
        if patch.reads() {
            return Err(misfit);
        }
        let mut record = stored.clone();
        for (index, field) in model.indexed_fields().filter(|(_, field)| field.kind.part().is_none()) {
            let first = patch.written().find(|path| path.first().is_some_and(|name| name == field.name));
            if first.is_some_and(|path| path.len() == 1) {
                record[index] = field.initial();
            }
        }
        Showable::new(model, record).map_err(|_| misfit)
    })?)
}

impl Reader<'_> {
    pub(super) fn patched<'s>(&self, patch: &JsonPatch, stored: &'s Record) -> RestResult<Patched<'s>> {
        let model = self.model;
        if self.is_blind && patch.reads() {
            return Err(RestError::forbidden(format!(
                "you may not read this {}, as `test`, `copy` and `move` do",
                model.name
            )));
        }
        if let Some(path) = patch.written().find(|path| matches!(place(self.sight, model, path, true), Place::ReadOnly))
        {
            return Err(RestError::bad_request(format!("a patch cannot change `/{:.200}`", path.join("/")))
                .with_code("unchangeable")
                .with_argument("path", format!("/{}", path.join("/"))));
        }
        let mut out =
            JsonWriter::new(self.uris.base_url, 256).leaving_out(self.sight.unseen()).quoting(self.notation.quoting);
        showable(model, stored, patch)?.write(&mut out);
        let mut document = Json::parse_trusted(&out.into_bytes())?;
        let has_children = model.fields.iter().any(|field| matches!(field.kind, Kind::List(Kind::Part(_))));
        let outline = has_children.then(|| document.outline());
        patch.apply(
            &mut document,
            |path| matches!(place(self.sight, model, path, true), Place::Unseen),
            self.limits,
        )?;
        let traces = outline.map(|outline| Traces::new(model, stored, outline, patch));

        let touched = patch.written().map(|path| path.first().map(|name| (name.clone(), document.get(name))));
        let Some(touched) = touched.collect::<Option<indexmap::IndexMap<_, _>>>() else {
            return Ok(Patched { body: document, mode: Mode::Replace, traces });
        };
        // A name that is no field may hold a value for a while, as long as it is gone at the end.
        let remains = |(name, value): &(String, Option<&Json>)| {
            value.is_some()
                || model.field_named(name).is_some_and(|(_, field)| field.is_writable() && self.sight.sees(model, name))
        };
        let body: Object = touched
            .into_iter()
            .filter(remains)
            .map(|(name, value)| (name, value.cloned().unwrap_or(Json::Null)))
            .collect();
        Ok(Patched { body: Json::Object(Box::new(body)), mode: Mode::Touched, traces })
    }
}
