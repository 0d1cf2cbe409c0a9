//! What stands for a row in the URLs of the trash.
//!
//! Many rows in there may have one `lookup` value, so it is the id. A hidden id stays hidden: the lookup value and the
//! time of the delete take its place.

use rest_store::{
    Filter,
    model::{Key, Model, Record, Role, Value},
};

/// The lookup field and the `deleted_at`, where those name a row.
fn in_place_of_id(model: &Model) -> Option<[usize; 2]> {
    Some([model.lookup_field().filter(|_| model.hides_id())?, model.field_with(Role::DeletedAt)?])
}

/// The path of a row from its collection's, if it is in the trash.
pub(super) fn path_in_trash(model: &Model, record: &Record) -> Option<String> {
    model.field_with(Role::DeletedAt).filter(|&field| !record[field].is_null())?;
    let key = match in_place_of_id(model) {
        Some(fields) => Key(fields.iter().map(|&field| record[field].clone()).collect()),
        None => model.public_key(model.key_of(record)),
    };
    Some(format!("trash/{}", key.to_segment()))
}

/// None if no row can have this in its URL.
pub(super) fn rows_named(model: &Model, text: &str, tenant: Option<&Value>) -> Option<Filter> {
    let Some(fields) = in_place_of_id(model) else { return model.parse_id(text, tenant).map(Filter::key) };
    let values = Key::parse(&fields.map(|field| model.fields[field].kind), text)?.0;
    Some(Filter::All(fields.into_iter().zip(values).map(|(field, value)| Filter::OneOf(field, vec![value])).collect()))
}
