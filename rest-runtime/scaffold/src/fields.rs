//! The field of a column that is no link.

use heck::{ToShoutySnakeCase, ToSnakeCase};
use rest_store::{
    FoundColumn,
    model::{Digits, Kind},
};

use crate::{
    code::{Item, Member, setting},
    names::{self, Taken},
    source::Source,
};

/// No filter can have these names.
const PARAMETERS: [&str; 6] = ["page", "size", "sort", "count", "after", "projection"];

/// The database's enum types that a field has, by their names there.
#[derive(Default)]
pub(crate) struct Enums(pub(crate) Vec<(String, Item)>);

impl Enums {
    fn name_for(&mut self, column: &FoundColumn, types: &mut Taken) -> Option<String> {
        let labels = column.labels.as_ref().filter(|labels| !labels.is_empty())?;
        let stored = column.base.trim_end_matches("[]");
        if let Some((_, known)) = self.0.iter().find(|(name, _)| name == stored) {
            return Some(known.name.clone());
        }
        let name = types.claim_type(&names::camel(stored.rsplit('.').next().unwrap_or_default(), "type"));
        self.0.push((stored.to_owned(), Item { name: name.clone(), ..with_variants(labels) }));
        Some(name)
    }
}

fn with_variants(labels: &[String]) -> Item {
    let mut taken = Taken::default();
    taken.claim("Self");
    let variants: Vec<String> = labels.iter().map(|label| taken.claim(&names::camel(label, "value"))).collect();
    let in_lower_case =
        variants.iter().zip(labels).filter(|(variant, label)| variant.to_snake_case() == **label).count();
    let is_snake_case = in_lower_case * 2 > labels.len();
    let variant = |(name, label): (String, &String)| {
        let derived = if is_snake_case { name.to_snake_case() } else { name.to_shouty_snake_case() };
        Member {
            name,
            attributes: Vec::from_iter((derived != *label).then(|| setting("rename", &[label]))),
            ..Member::default()
        }
    };
    Item {
        attributes: Vec::from_iter(is_snake_case.then(|| setting("rename_all", &["snake_case"]))),
        members: variants.into_iter().zip(labels).map(variant).collect(),
        ..Item::default()
    }
}

pub(crate) struct Plain<'a> {
    pub(crate) source: &'a Source,
    pub(crate) place: usize,
    pub(crate) is_written: bool,
}

impl Plain<'_> {
    pub(crate) fn member(&self, name: String, enums: &mut Enums, types: &mut Taken) -> Member {
        let Self { source, place, is_written } = *self;
        let column = source.column(place);
        let field = source.types[place];
        let is_id = source.key.contains(&place);
        let role = if is_id { self.id() } else { Vec::from_iter(self.role().map(str::to_owned)) };
        let is_kept = !is_id && role.iter().any(|role| role != "db_default");
        let is_secret = source.is_secret(place);
        let mut attributes = role;
        if is_secret {
            attributes.push(if is_kept { "hidden" } else { "write_only" }.to_owned());
        }
        attributes.extend((name.trim_start_matches("r#") != column.name).then(|| setting("column", &[&column.name])));
        attributes.extend(field.digits.map(|Digits { precision, scale }| format!("decimal({precision}, {scale})")));
        attributes.extend((!is_id && source.unique_keys().contains(&vec![place])).then(|| "unique".to_owned()));
        let is_indexed = source.found.indexes.iter().any(|index| !index.is_primary && index.columns[0] == column.name);
        let can_filter = field.can_be_id() && !matches!(field.kind, Kind::Bytes) && !is_secret && !is_id;
        attributes.extend((is_indexed && can_filter && can_name_a_filter(&name)).then(|| "filter".to_owned()));
        let is_text = matches!(field.kind, Kind::Text) && !column.base.ends_with("[]");
        let length = column.max_length().filter(|_| is_text && is_written && !is_kept);
        attributes.extend(length.map(|most| format!("validate(length(max = {most}))")));

        let mut item = |kind: Kind| match kind {
            Kind::Text if is_text || matches!(field.kind, Kind::List(_)) => {
                enums.name_for(column, types).unwrap_or_else(|| kind.rust_type())
            }
            _ => kind.rust_type(),
        };
        let ty = match field.kind {
            Kind::List(kind) if field.has_null_items => format!("Vec<Option<{}>>", item(*kind)),
            Kind::List(kind) => format!("Vec<{}>", item(*kind)),
            kind => item(kind),
        };
        let is_optional = source.is_nullable(place) && self.role() != Some(VERSION);
        Member {
            name,
            ty: if is_optional { format!("Option<{ty}>") } else { ty },
            doc: column.comment.clone(),
            attributes,
        }
    }

    fn id(&self) -> Vec<String> {
        let Self { source, place, .. } = *self;
        let is_serial = |place: usize| source.column(place).is_serial && source.types[place].kind.is_integer();
        let is_first_serial = source.key.iter().copied().find(|&part| is_serial(part)) == Some(place);
        let how = match (&source.sequence, source.key.len()) {
            (Some(sequence), _) => Some(setting("sequence", &[sequence])),
            (None, 1) => (source.types[place].kind.is_integer() && !is_first_serial).then(|| "assigned".to_owned()),
            (None, _) => is_first_serial.then(|| "generated".to_owned()),
        };
        ["id".to_owned()].into_iter().chain(how).collect()
    }

    /// Who gives it its value, if not the client.
    fn role(&self) -> Option<&'static str> {
        let Self { source, place, is_written } = *self;
        let column = source.column(place);
        let kind = source.types[place].kind;
        let is_stamp = is_written
            && matches!(kind, Kind::Timestamp | Kind::LocalTimestamp)
            && !column.nullable
            && !column.has_default;
        let is_counter = is_written && kind.is_integer() && !source.key.contains(&place);
        let has_lock_version = source.found.column("lock_version").is_some();
        // Such a trigger is the usual way to keep one.
        let is_search_text = column.base == "tsvector" && source.found.habits.fills_new_rows;
        match column.name.as_str() {
            _ if column.is_computed || is_search_text => Some("db_generated"),
            "lock_version" if is_counter => Some(VERSION),
            "version" if is_counter && source.sequence.is_some() && !has_lock_version => Some(VERSION),
            "created_at" if is_stamp => Some("created_at"),
            "updated_at" if is_stamp => Some("updated_at"),
            _ if column.has_default && !column.default.to_uppercase().starts_with("NULL") => Some("db_default"),
            _ => None,
        }
    }
}

/// Rails and Hibernate count a row's changes in it.
const VERSION: &str = "version, shown";

pub(crate) fn can_name_a_filter(name: &str) -> bool {
    !PARAMETERS.contains(&name)
}
