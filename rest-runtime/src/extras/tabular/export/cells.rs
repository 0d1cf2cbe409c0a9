//! Records as rows of cells, in the spelling that an import reads back.

use rest_store::{
    json::JsonWriter,
    model::{Computed, FieldModel, Key, Kind, Model, Record, Value},
};

use crate::{RestResult, extras::tabular::reads_two_ways, operation::Sight};

/// Plain values only: whatever has a structure is text by now.
pub(super) type Cells = Vec<Value>;

/// The columns of a file: the shown fields, with flattened values spread out, and then the computed ones.
pub(super) struct Layout {
    model: &'static Model,
    fields: Vec<(usize, Option<Layout>)>,
    computed: Vec<&'static Computed>,
    /// For the values that go into one cell as JSON.
    sight: Sight,
}

impl Layout {
    pub(super) fn new(model: &'static Model, sight: &Sight, is_included: &dyn Fn(usize, &FieldModel) -> bool) -> Self {
        let inner = |field: &FieldModel| match field.kind {
            // A tree has no last column, so it goes into one cell.
            Kind::Part(part) if field.depth.is_none() => Some(Self::new(part(), sight, &|_, _| true)),
            _ => None,
        };
        let shown = model
            .indexed_fields()
            .filter(|(index, field)| field.is_shown() && sight.sees(model, field.name) && is_included(*index, field));
        let computed = model.computed.iter().filter(|computed| sight.sees(model, computed.name)).collect();
        Self {
            model,
            fields: shown.map(|(index, field)| (index, inner(field))).collect(),
            computed,
            sight: sight.clone(),
        }
    }

    pub(super) fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for (index, inner) in &self.fields {
            let name = self.model.fields[*index].name;
            match inner {
                Some(inner) => names.extend(inner.names().iter().map(|inner| format!("{name}.{inner}"))),
                None => names.push(name.to_owned()),
            }
        }
        names.extend(self.computed.iter().map(|computed| computed.name.to_owned()));
        names
    }

    /// The computed fields' values. They must be taken from a record as it is stored.
    pub(super) fn computed(&self, record: &Record) -> RestResult<Cells> {
        if self.computed.is_empty() {
            return Ok(Vec::new());
        }
        let entity = (self.model.build)(record.clone())?;
        Ok(self.computed.iter().map(|computed| cell(computed.kind, (computed.get)(&*entity), &self.sight)).collect())
    }

    pub(super) fn row(&self, mut record: Record, computed: Cells) -> RestResult<Cells> {
        let mut cells = Vec::with_capacity(self.fields.len() + computed.len());
        for (index, inner) in &self.fields {
            match (inner, std::mem::take(&mut record[*index])) {
                (Some(inner), Value::Part(part)) => {
                    let computed = inner.computed(&part)?;
                    cells.extend(inner.row(part, computed)?);
                }
                (Some(inner), _) => cells.extend(inner.names().iter().map(|_| Value::Null)),
                (None, value) => cells.push(cell(self.model.fields[*index].kind, value, &self.sight)),
            }
        }
        cells.extend(computed);
        Ok(cells)
    }
}

fn cell(kind: Kind, value: Value, sight: &Sight) -> Value {
    match (value, kind.target()) {
        (Value::NotLoaded, _) => Value::Null,
        (Value::Links(keys), _) if keys.is_empty() => Value::Null,
        (Value::Link(key), Some(target)) => match target.public_key(key.clone()).0.as_slice() {
            [id @ Value::Int(_)] => id.clone(),
            _ => Value::Text(link(target, &key)),
        },
        (Value::Links(keys), Some(target)) => {
            Value::Text(keys.iter().map(|key| link(target, key)).collect::<Vec<_>>().join("; "))
        }
        (value @ (Value::List(_) | Value::Part(_) | Value::Json(_)), _) => {
            let mut out = JsonWriter::new("", 64).leaving_out(sight.unseen());
            value.write_json(kind, &mut out);
            Value::Text(out.into_string())
        }
        (value, _) => value,
    }
}

/// The id, or the URI where the id could be taken for a URI or for several ids.
fn link(target: &Model, key: &Key) -> String {
    let key = target.public_key(key.clone());
    let id = key.to_string();
    if id.contains(['/', ',', ';', '|', '\r', '\n']) || id.trim() != id {
        return format!("/{}/{}", target.path, key.to_segment().replace(',', "%2C"));
    }
    id
}

/// A number's digits, or None for any other value. `1.234` gets a zero more, so that nobody reads a thousand in it.
pub(super) fn digits(value: &Value) -> Option<String> {
    let is_number = matches!(value, Value::Int(_) | Value::F32(_) | Value::F64(_) | Value::Decimal(_));
    let text = is_number.then(|| value.to_text().into_owned())?;
    Some(if reads_two_ways(&text) { text + "0" } else { text })
}
