//! What a row is known by: in its table, and in its URL.
//!
//! Where clients choose ids, each tenant has its own, so the tenant is a part of the key. It is in no URL.

use super::{FieldModel, Key, Kind, Model, Record, Value};

/// One value of a key.
#[derive(Clone, Copy)]
struct KeyPart {
    kind: Kind,
    is_public: bool,
}

impl Model {
    /// The fields of the id that clients name.
    pub fn public_id_fields(&self) -> impl Iterator<Item = (usize, &'static FieldModel)> + use<> {
        let is_tenant_itself = self.id_fields().all(|(_, field)| field.tenant);
        self.id_fields().filter(move |(_, field)| is_tenant_itself || !field.tenant)
    }

    fn key_parts(&self) -> Vec<KeyPart> {
        let mut parts = Vec::new();
        for (index, field) in self.id_fields() {
            let own = field.kind.target().map_or(vec![KeyPart { kind: field.kind, is_public: true }], Self::key_parts);
            let is_public = self.public_id_fields().any(|(public, _)| public == index);
            parts.extend(own.into_iter().map(|part| KeyPart { is_public: is_public && part.is_public, ..part }));
        }
        parts
    }

    pub fn key_kinds(&self) -> Vec<Kind> {
        self.key_parts().iter().map(|part| part.kind).collect()
    }

    pub fn key_of(&self, record: &Record) -> Key {
        let mut key = Key(Vec::with_capacity(1));
        self.id_fields().for_each(|(index, _)| key.push(record[index].clone()));
        key
    }

    /// What a row's URL leads to it by: the id, or the lookup field.
    pub fn url_key_of(&self, record: &Record) -> Key {
        self.lookup_field().map_or_else(|| self.key_of(record), |field| Key(vec![record[field].clone()]))
    }

    /// An id or a URL key, as clients see it.
    pub fn public_key(&self, key: Key) -> Key {
        if key.0.len() < 2 {
            return key;
        }
        let values = key.0.into_iter().zip(self.key_parts());
        Key(values.filter(|(_, part)| part.is_public).map(|(value, _)| value).collect())
    }

    /// What stands for a row in its URL.
    pub fn public_key_of(&self, record: &Record) -> Key {
        self.public_key(self.url_key_of(record))
    }

    /// The path of the row with this URL key, from the API's root.
    pub fn path_to(&self, url_key: &Key) -> String {
        format!("/{}/{}", self.path, self.public_key(url_key.clone()).to_segment())
    }

    /// The types of what stands in a URL.
    pub fn url_kinds(&self) -> Vec<Kind> {
        match self.lookup_field() {
            Some(field) => vec![self.fields[field].kind],
            None => self.key_parts().iter().filter(|part| part.is_public).map(|part| part.kind).collect(),
        }
    }

    /// Whether clients cannot know its id. Without a lookup field, even a hidden one is in every URL.
    pub fn hides_id(&self) -> bool {
        self.lookup_field().is_some() && self.public_id_fields().any(|(_, id)| !id.is_shown())
    }

    /// Whether one URL leads each tenant to a row of its own.
    pub fn has_urls_per_tenant(&self) -> bool {
        match self.lookup_field() {
            Some(_) => self.tenant_field().is_some(),
            None => self.key_parts().iter().any(|part| !part.is_public),
        }
    }

    /// Reads what [`Self::public_key_of`] gives, as a URL key.
    pub fn parse_url_key(&self, text: &str, tenant: Option<&Value>) -> Option<Key> {
        match self.lookup_field() {
            Some(field) => Key::parse(&[self.fields[field].kind], text),
            None => self.parse_id(text, tenant),
        }
    }

    /// Reads an id as clients see it. Who has no tenant gets a key that is no row's.
    pub fn parse_id(&self, text: &str, tenant: Option<&Value>) -> Option<Key> {
        let mut ids = self.id_fields().map(|(_, field)| field.kind);
        if let (Some(kind), None) = (ids.next(), ids.next())
            && !kind.is_association()
        {
            return Key::parse(&[kind], text);
        }
        let parts = self.key_parts();
        let kinds: Vec<Kind> = parts.iter().filter(|part| part.is_public).map(|part| part.kind).collect();
        let mut named = Key::parse(&kinds, text)?.0.into_iter();
        let value = |part: &KeyPart| match part.is_public {
            true => named.next(),
            false => Some(tenant.cloned().unwrap_or_else(|| part.kind.placeholder())),
        };
        parts.iter().map(value).collect::<Option<_>>().map(Key)
    }

    /// The key under which a composite id is shown whole, unless a field has that name or a part is hidden.
    pub fn composite_id_name(&self) -> Option<&'static str> {
        let is_composite = self.id_fields().count() > 1 && self.public_id_fields().count() > 1;
        let is_shown = is_composite && self.public_id_fields().all(|(_, field)| field.is_shown());
        (is_shown && self.field_named("id").is_none()).then_some("id")
    }
}
