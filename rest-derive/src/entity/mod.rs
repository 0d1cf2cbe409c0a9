//! A struct with its attributes, checked. Whoever writes tokens from it has nothing left to refuse.

mod field_checks;
mod struct_checks;

use darling::FromAttributes;
use heck::ToSnakeCase;
use syn::{Data, DeriveInput, Fields, Ident, Type, Visibility};

use crate::{
    attributes::{FieldAttributes, StructAttributes, keys, keys_of},
    mistakes::Mistakes,
    names::{Case, description, plain, uncapitalised},
    plural::{plural, usual_plural},
    spelling,
};

/// Which derive it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Resource,
    Part,
    Projection,
}

pub(crate) struct Entity {
    pub(crate) purpose: Purpose,
    pub(crate) ident: Ident,
    pub(crate) description: String,
    pub(crate) case: Case,
    pub(crate) attributes: StructAttributes,
    pub(crate) visibility: Visibility,
    pub(crate) fields: Vec<Field>,
    /// They are neither stored nor served.
    pub(crate) transients: Vec<Field>,
}

pub(crate) struct Field {
    pub(crate) ident: Ident,
    pub(crate) visibility: Visibility,
    pub(crate) ty: Type,
    pub(crate) wire_name: String,
    pub(crate) description: String,
    pub(crate) attributes: FieldAttributes,
    /// serde's `skip` or `skip_serializing`, where we show the field all the same.
    pub(crate) serde_skip: Option<Ident>,
    /// The words in its `#[rest(...)]`.
    keys: Vec<Ident>,
}

/// The operations, by their words in `disable(...)`, with their methods and whether they are on an item.
pub(crate) const OPERATIONS: [(&str, &str, bool); 6] = [
    ("list", "GET", false),
    ("create", "POST", false),
    ("read", "GET", true),
    ("replace", "PUT", true),
    ("patch", "PATCH", true),
    ("delete", "DELETE", true),
];

impl Entity {
    /// None if there is any mistake.
    pub(crate) fn analyze(input: &DeriveInput, purpose: Purpose, mistakes: &mut Mistakes) -> Option<Self> {
        if let Some(parameter) = input.generics.params.first() {
            mistakes.on(
                parameter,
                "a struct that is stored or served cannot be generic",
                "give its fields concrete, owned types",
            );
            return None;
        }
        let Data::Struct(syn::DataStruct { fields: Fields::Named(named), .. }) = &input.data else {
            mistakes.on(
                &input.ident,
                "this derive is for a struct with named fields",
                "for an enum or a newtype that a field holds, derive `RestValue`",
            );
            return None;
        };
        let attributes = mistakes.keep(StructAttributes::from_attributes(&input.attrs));
        let case = attributes.as_ref().and_then(|attributes| attributes.rename_all).unwrap_or(Case::CAMEL);
        let fields: Vec<Option<Field>> =
            named.named.iter().map(|field| Field::analyze(field, case, mistakes)).collect();
        let (ident, description) = (input.ident.clone(), description(&input.attrs));
        let mut fields: Vec<Field> = fields.into_iter().collect::<Option<_>>()?;
        if attributes.as_ref()?.hidden.is_present() {
            fields.iter_mut().for_each(|field| field.serde_skip = None);
        }
        let (transients, fields) = fields.into_iter().partition(|field| field.attributes.transient.is_present());
        let visibility = input.vis.clone();
        let mut entity =
            Self { purpose, ident, description, case, attributes: attributes?, visibility, fields, transients };
        entity.add_tenant_to_a_chosen_id();
        entity.transients.iter().for_each(|field| field_checks::check_transient(field, mistakes));
        struct_checks::check(&entity, &keys(&input.attrs), mistakes);
        entity.fields.iter().for_each(|field| field_checks::check(&entity, field, mistakes));
        (mistakes.count() == 0).then_some(entity)
    }

    /// Each tenant chooses its own ids.
    fn add_tenant_to_a_chosen_id(&mut self) {
        let is_chosen = self.ids().any(|id| self.is_generated_id(id) == Some(false));
        for tenant in self.fields.iter_mut().filter(|field| field.is_tenant() && (is_chosen || field.is_id())) {
            tenant.attributes.id = tenant.attributes.tenant;
            tenant.attributes.assigned = tenant.attributes.tenant;
        }
    }

    pub(crate) fn name(&self) -> String {
        plain(&self.ident)
    }

    pub(crate) fn stem(&self) -> String {
        self.name().to_snake_case()
    }

    fn plural_name(&self) -> String {
        plural(&uncapitalised(&self.name()))
    }

    pub(crate) fn path(&self) -> String {
        self.attributes
            .path
            .as_ref()
            .map_or_else(|| self.plural_name(), |path| path.value().trim_matches('/').to_owned())
    }

    /// None if the path is given, or is good English.
    pub(crate) fn usual_path(&self) -> Option<String> {
        usual_plural(&uncapitalised(&self.name())).filter(|_| self.attributes.path.is_none())
    }

    pub(crate) fn collection_rel(&self) -> String {
        self.attributes.collection_rel.as_ref().map_or_else(|| self.plural_name(), syn::LitStr::value)
    }

    pub(crate) fn item_rel(&self) -> String {
        self.attributes.item_rel.as_ref().map_or_else(|| uncapitalised(&self.name()), syn::LitStr::value)
    }

    pub(crate) fn default_table(&self) -> String {
        table_for(&self.name())
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.is_id())
    }

    /// The name of the module that `diesel_table` asks for.
    pub(crate) fn diesel_module(&self) -> Option<&Ident> {
        self.attributes.diesel_table.as_ref().map(|word| &word.0)
    }

    /// None where that depends on a type whose spelling does not tell.
    pub(crate) fn is_generated_id(&self, field: &Field) -> Option<bool> {
        let attributes = &field.attributes;
        match spelling::name(&field.ty).as_str() {
            _ if !field.is_id() || attributes.assigned.is_present() => Some(false),
            _ if attributes.generated.is_present() || attributes.sequence.is_some() => Some(true),
            _ if self.ids().count() > 1 => Some(false),
            "i16" | "i32" | "i64" => Some(true),
            "String" | "Link" => Some(false),
            _ => None,
        }
    }

    /// Whether a client may set a field, at least in a create. Yes, where only its type can tell.
    pub(crate) fn is_writable(&self, field: &Field) -> bool {
        let is_refused =
            field.attributes.read_only.is_present() || (field.attributes.hidden.is_present() && !field.is_id());
        !is_refused && !field.is_kept() && !field.is_from_the_caller() && self.is_generated_id(field) != Some(true)
    }

    pub(crate) fn is_changeable(&self, field: &Field) -> bool {
        self.is_writable(field) && !field.is_id() && !field.attributes.create_only.is_present()
    }

    pub(crate) fn position(&self, ident: &Ident) -> Option<usize> {
        self.fields.iter().position(|field| plain(&field.ident) == plain(ident))
    }

    pub(crate) fn computed(&self) -> impl Iterator<Item = (&Ident, String)> {
        self.attributes
            .computed
            .iter()
            .flat_map(|names| &names.0)
            .map(|method| (method, self.case.apply(&plain(method))))
    }

    /// The operations that clients have.
    pub(crate) fn operations(&self) -> impl Iterator<Item = (&'static str, &'static str, bool)> {
        let attributes = &self.attributes;
        let is_disabled = |word: &str| attributes.disable.iter().flat_map(|names| &names.0).any(|name| name == word);
        let is_disabled = move |word: &str| is_disabled(word) || (attributes.no_id.is_present() && word != "list");
        let is_served = self.purpose == Purpose::Resource && !attributes.hidden.is_present();
        OPERATIONS.into_iter().filter(move |(word, method, _)| {
            is_served && !is_disabled(word) && (*method == "GET" || !attributes.read_only.is_present())
        })
    }
}

/// The table of a resource that names none.
pub(crate) fn table_for(name: &str) -> String {
    plural(&uncapitalised(name)).to_snake_case()
}

impl Field {
    fn analyze(field: &syn::Field, case: Case, mistakes: &mut Mistakes) -> Option<Self> {
        let (ident, attributes) =
            (field.ident.clone()?, mistakes.keep(FieldAttributes::from_attributes(&field.attrs))?);
        let (visibility, ty, description) = (field.vis.clone(), field.ty.clone(), description(&field.attrs));
        let serde_skip =
            keys_of("serde", &field.attrs).into_iter().find(|key| key == "skip" || key == "skip_serializing");
        let mut field = Self {
            ident,
            visibility,
            ty,
            wire_name: String::new(),
            description,
            attributes,
            serde_skip: None,
            keys: keys(&field.attrs),
        };
        field.serde_skip = serde_skip.filter(|_| field.is_shown() && !field.is_association());
        let name = plain(&field.ident);
        let stem = name.strip_suffix("_id").filter(|_| field.is_to_one()).unwrap_or(&name);
        field.wire_name = field.attributes.rename.as_ref().map_or_else(|| case.apply(stem), syn::LitStr::value);
        Some(field)
    }

    pub(crate) fn is_to_one(&self) -> bool {
        !self.is_json() && spelling::inside(spelling::without_option(&self.ty), "Link").is_some()
    }

    /// As far as its spelling and its attributes tell.
    pub(crate) fn is_association(&self) -> bool {
        self.is_to_one() || self.is_loadable()
    }

    pub(crate) fn is_json(&self) -> bool {
        self.attributes.json.is_present()
    }

    pub(crate) fn is_option(&self) -> bool {
        spelling::inside(&self.ty, "Option").is_some()
    }

    pub(crate) fn is_id(&self) -> bool {
        self.attributes.id.is_present()
    }

    /// Whether only the server or the database ever sets it. An id may be generated beside these.
    pub(crate) fn is_kept(&self) -> bool {
        let attributes = &self.attributes;
        [
            attributes.version,
            attributes.created_at,
            attributes.updated_at,
            attributes.deleted_at,
            attributes.db_generated,
        ]
        .iter()
        .any(|flag| flag.is_present())
    }

    pub(crate) fn is_tenant(&self) -> bool {
        self.attributes.tenant.is_present()
    }

    /// Only a job that has no caller gives it a value of its own.
    pub(crate) fn is_from_the_caller(&self) -> bool {
        self.is_tenant() || self.attributes.created_by.is_present() || self.attributes.updated_by.is_present()
    }

    /// Whether it is an association that has no column.
    pub(crate) fn is_loadable(&self) -> bool {
        let by_attribute = self.attributes.many_to_many.is_some() || self.attributes.inverse.is_some();
        by_attribute
            || ["Links", "LinkBack"]
                .iter()
                .any(|wrapper| spelling::inside(spelling::without_option(&self.ty), wrapper).is_some())
    }

    pub(crate) fn is_part(&self) -> bool {
        self.attributes.contained.is_present() || self.attributes.flatten.is_present()
    }

    pub(crate) fn is_shown(&self) -> bool {
        let attributes = &self.attributes;
        !(attributes.hidden.is_present()
            || attributes.write_only.is_present()
            || (attributes.version.is_present() && !attributes.shown.is_present()))
    }

    fn key(&self, word: &str) -> Option<&Ident> {
        self.keys.iter().find(|key| *key == word)
    }
}
