//! The facts that a derive states. Generated code names only those that differ from the defaults.

use std::any::{Any, TypeId};

use diesel::{pg::Pg, query_builder::QueryFragment};
use rust_decimal::Decimal;

use super::{Entity, Kind, ModelRef, Record, Rule, Value, Wording};
use crate::error::{Code, Fault, Result};

/// A resource, a contained part or a projection.
#[derive(Debug)]
pub struct Model {
    pub name: &'static str,
    pub type_id: fn() -> TypeId,
    /// The name in snake case, from which tables and columns that refer to it are named.
    pub stem: &'static str,
    pub description: &'static str,
    pub path: &'static str,
    pub collection_rel: &'static str,
    pub item_rel: &'static str,
    /// What English would have in place of the derived path.
    pub usual_plural: Option<&'static str>,
    pub table: TableSource,
    /// None leaves it to the connection's search path.
    pub schema: Option<&'static str>,
    pub renamed_from: Option<FormerName>,
    pub fields: &'static [FieldModel],
    pub computed: &'static [Computed],
    /// What clients may do. Empty for a resource that is not exposed.
    pub operations: &'static [Operation],
    pub unique_keys: &'static [&'static [usize]],
    pub indexes: &'static [&'static [usize]],
    pub default_sort: &'static [(usize, Direction)],
    pub paging: Paging,
    pub require_if_match: bool,
    /// Every change goes to the outbox.
    pub publishes: bool,
    /// It says that it belongs to no tenant.
    pub is_shared: bool,
    pub cache_control: Option<&'static str>,
    pub projections: &'static [(&'static str, ModelRef)],
    /// The projection that collections use when none is asked for.
    pub excerpt: Option<&'static str>,
    pub build: fn(Record) -> Result<Box<dyn Entity>>,
}

/// What a struct or its table was called, and the names that were derived from that.
#[derive(Clone, Copy, Debug)]
pub struct FormerName {
    pub name: &'static str,
    pub stem: &'static str,
    pub table: &'static str,
}

/// What a client can do to a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// GET on the collection, or on a search.
    List,
    /// POST on the collection, or PUT on an id that is new.
    Create,
    /// GET on an item, or on one of its associations.
    Read,
    /// PUT on an item.
    Replace,
    /// PATCH on an item, or a write to one of its associations.
    Patch,
    /// DELETE on an item.
    Delete,
    /// GET on the trash, or on a row in it. Only a trash policy is asked this.
    ReadTrash,
    /// Taking a row out of the trash. Only a trash policy is asked this.
    Restore,
    /// DELETE on a row in the trash. Only a trash policy is asked this.
    Purge,
}

#[derive(Clone, Copy, Debug)]
pub enum TableSource {
    /// A table that `create_tables` makes.
    Own(&'static str),
    /// The user's own `diesel::table!`.
    Diesel(fn() -> Box<dyn QueryFragment<Pg>>),
    /// Named after the field that holds the children or links.
    Derived,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Asc,
    Desc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paging {
    Counted,
    Keyset,
    Unpaged,
}

/// The one visibility table. Everything that shows or takes a field asks `FieldModel::is_shown` and
/// `FieldModel::is_writable`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    ReadWrite,
    ReadOnly,
    WriteOnly,
    Hidden,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    Id(IdSource),
    Version,
    CreatedAt,
    UpdatedAt,
    CreatedBy,
    UpdatedBy,
    /// Set in a row that is in the trash.
    DeletedAt,
    /// The database fills it in where a create gives no value.
    DatabaseDefault,
    /// The database computes it, so it is never written.
    DatabaseGenerated,
}

impl Role {
    /// Whether only the server or the database ever sets it.
    pub fn is_kept(self) -> bool {
        self.is_stamp() || self == Self::DatabaseGenerated
    }

    /// Whether it says which write made the row as it is, and nothing of the row itself.
    pub fn is_stamp(self) -> bool {
        use Role::{CreatedAt, CreatedBy, DeletedAt, UpdatedAt, UpdatedBy, Version};
        matches!(self, Version | CreatedAt | UpdatedAt | CreatedBy | UpdatedBy | DeletedAt)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IdSource {
    /// Integers and UUIDs are generated, and anything else is assigned.
    ByType,
    Generated,
    Assigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDelete {
    Refuse,
    Cascade,
    Unlink,
}

/// Where the links of a many-to-many are kept. Names that are left out are derived.
#[derive(Clone, Copy, Debug)]
pub struct Join {
    pub table: TableSource,
    pub schema: Option<&'static str>,
    pub owner_columns: &'static [&'static str],
    pub target_columns: &'static [&'static str],
}

/// Where a field's value comes from, if not from columns of its own.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Columns,
    /// Contained children, or a flattened value.
    Part,
    ManyToMany(Join),
    /// The field of the target that owns the association, by its Rust name.
    Inverse(&'static str),
    /// For a projection: Rust field names, starting from the resource.
    Path(&'static [&'static str]),
}

/// The size of a decimal column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digits {
    pub precision: u32,
    pub scale: u32,
}

impl Digits {
    /// Those that a `Decimal` always holds.
    pub const MOST: u32 = 28;

    fn code(self) -> Code {
        Code::new("digits").with("whole", self.precision - self.scale).with("fraction", self.scale)
    }

    pub fn check(self, number: Decimal) -> Result<(), String> {
        let whole = self.precision - self.scale;
        if number.normalize().scale() > self.scale || number.abs().trunc().mantissa() >= 10_i128.pow(whole) {
            return Err(format!("must have at most {whole} digits before the point and {} after it", self.scale));
        }
        Ok(())
    }
}

#[derive(Debug)]
pub struct FieldModel {
    /// The name in Rust, which is also that of its column unless `columns` says otherwise.
    pub ident: &'static str,
    /// The name on the wire.
    pub name: &'static str,
    pub description: &'static str,
    /// For children, the columns that refer to the parent; for a flattened value, the prefix.
    pub columns: &'static [&'static str],
    /// What the field, its column or its table was called.
    pub renamed_from: Option<&'static str>,
    /// Where its generated ids come from, perhaps with a schema before a dot.
    pub sequence: Option<&'static str>,
    pub kind: Kind,
    pub nullable: bool,
    /// The name of the resource that it links to, for constants, which cannot call a [`ModelRef`]. Empty if unknown.
    pub linked_name: &'static str,
    /// The name of its enum, or of that of its items. Empty for any other type.
    pub enum_name: &'static str,
    pub source: Source,
    pub role: Role,
    pub access: Access,
    pub create_only: bool,
    pub default: Option<fn() -> Value>,
    pub digits: Option<Digits>,
    pub rules: &'static [Rule],
    /// One for each rule, or none.
    pub wordings: &'static [Wording],
    pub unique: bool,
    pub index: bool,
    pub filter: bool,
    /// `?q=` looks in it, or for an association in what its target marks so.
    pub searchable: bool,
    /// An association's segment in URLs, if that is not its name.
    pub path: Option<&'static str>,
    /// For a projection's field that leads back to the projection: how often it is followed.
    pub depth: Option<usize>,
    /// It stands in URLs in place of the id.
    pub lookup: bool,
    /// It says whose row this is. Where clients choose ids, it is a part of the id too.
    pub tenant: bool,
    pub on_delete: OnDelete,
    /// Its `on_delete` reaches rows outside the caller's scope.
    pub unscoped: bool,
    /// It is shown, though serde is told to leave it out.
    pub is_skipped_by_serde: bool,
    /// For a serde type that is stored as JSON: its schema, if it has one.
    pub schema: Option<fn() -> Option<serde_json::Value>>,
    /// Passes a value through the user's own conversion, which may refuse it.
    pub convert: Option<fn(Value) -> Result<Value, String>>,
}

impl FieldModel {
    pub const fn is_shown(&self) -> bool {
        matches!(self.access, Access::ReadWrite | Access::ReadOnly)
    }

    /// Whether a client may set it, at least when it creates the row.
    pub fn is_writable(&self) -> bool {
        match self.role {
            _ if self.tenant => false,
            Role::Plain | Role::DatabaseDefault => matches!(self.access, Access::ReadWrite | Access::WriteOnly),
            Role::Id(_) => !self.is_generated_id() && self.access != Access::ReadOnly,
            _ => false,
        }
    }

    /// Whether clients may know that it exists.
    pub fn is_known(&self) -> bool {
        self.is_shown() || self.is_writable()
    }

    /// Whether a body may hold its name, even if the value is then ignored.
    pub fn has_public_name(&self) -> bool {
        self.access != Access::Hidden || (self.is_id() && !self.tenant)
    }

    /// Whether clients send it and may not read it.
    pub fn is_secret(&self) -> bool {
        self.is_writable() && !self.is_shown() && !self.is_id()
    }

    /// Whether a client may change it on a row that exists.
    pub fn is_changeable(&self) -> bool {
        self.is_writable() && !self.create_only && !self.is_id()
    }

    /// Whether a client must send it to create a row.
    pub fn is_required(&self) -> bool {
        let has_fallback = self.nullable || self.default.is_some() || self.role == Role::DatabaseDefault;
        self.is_writable() && !has_fallback && !matches!(self.kind, Kind::Links(_))
    }

    pub fn is_required_link(&self) -> bool {
        matches!(self.kind, Kind::Link(_)) && !self.nullable
    }

    pub const fn is_id(&self) -> bool {
        matches!(self.role, Role::Id(_))
    }

    pub fn is_generated_id(&self) -> bool {
        match self.role {
            Role::Id(IdSource::ByType) => self.kind.makes_generated_ids(),
            role => role == Role::Id(IdSource::Generated),
        }
    }

    /// What it holds when nothing was sent for it.
    pub fn initial(&self) -> Value {
        match (self.default, self.kind) {
            (Some(default), _) => default(),
            (None, Kind::LinkBack(_)) => Value::NotLoaded,
            (None, _) if self.nullable => Value::Null,
            (None, kind) => kind.placeholder(),
        }
    }

    /// Its segment below its row's URL, for an association.
    pub fn segment(&self) -> &'static str {
        self.path.unwrap_or(self.name)
    }

    /// What a struct can hold in the place of a value that was not read. None if its type refuses all that we have.
    pub fn stand_in(&self) -> Option<Value> {
        match (self.kind, self.convert) {
            (Kind::Links(_) | Kind::LinkBack(_), _) => Some(Value::NotLoaded),
            _ if self.nullable => Some(Value::Null),
            (Kind::Part(part), _) => part().fields.iter().map(Self::stand_in).collect::<Option<_>>().map(Value::Part),
            (kind, Some(convert)) => Some(kind.placeholder()).filter(|value| convert(value.clone()).is_ok()),
            (kind, None) => Some(kind.placeholder()),
        }
    }

    /// Every fault that a value earns from the rules and from the size of its column.
    /// A user's function is given only a value that `is_whole`.
    pub fn broken_rules(&self, value: &Value, is_whole: bool) -> impl Iterator<Item = Fault> {
        let too_long = |digits: Digits, value: &Value| match value {
            Value::Decimal(number) => digits.check(*number).err().map(|message| digits.code().saying(message)),
            _ => None,
        };
        let size = match (self.digits, value) {
            (_, Value::Unstorable(why)) => Some(Fault::new("unstorable", *why)),
            (Some(digits), Value::List(items)) => items.iter().find_map(|item| too_long(digits, item)),
            (Some(digits), _) => too_long(digits, value),
            (None, _) => None,
        };
        let wordings = self.wordings.iter().copied().chain(std::iter::repeat(Wording::default()));
        let rules =
            self.rules.iter().zip(wordings).filter(move |(rule, _)| is_whole || !matches!(rule, Rule::Custom(..)));
        size.into_iter().chain(rules.filter_map(|(rule, wording)| rule.fault(value, wording)))
    }
}

/// A field that a method computes.
#[derive(Debug)]
pub struct Computed {
    pub ident: &'static str,
    pub name: &'static str,
    pub kind: Kind,
    pub nullable: bool,
    pub get: fn(&dyn Any) -> Value,
}

impl Model {
    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }

    pub fn allows(&self, operation: Operation) -> bool {
        self.operations.contains(&operation)
    }

    /// Whether a PUT to a URL that leads nowhere creates the row: the client must be the one who chooses the URL.
    pub fn put_creates(&self) -> bool {
        let by_id = || self.public_id_fields().all(|(_, id)| id.is_writable());
        self.allows(Operation::Create)
            && self.lookup_field().map_or_else(by_id, |field| self.fields[field].is_writable())
    }

    pub fn is_exposed(&self) -> bool {
        !self.operations.is_empty()
    }

    pub fn indexed_fields(&self) -> impl Iterator<Item = (usize, &'static FieldModel)> + Clone + use<> {
        self.fields.iter().enumerate()
    }

    pub fn id_fields(&self) -> impl Iterator<Item = (usize, &'static FieldModel)> + use<> {
        self.indexed_fields().filter(|(_, field)| field.is_id())
    }

    pub fn has_id(&self) -> bool {
        self.id_fields().next().is_some()
    }

    #[inline]
    pub fn field_with(&self, role: Role) -> Option<usize> {
        self.fields.iter().position(|field| field.role == role)
    }

    pub fn field_named(&self, name: &str) -> Option<(usize, &'static FieldModel)> {
        self.indexed_fields().find(|(_, field)| field.name == name)
    }

    pub fn field_by_ident(&self, ident: &str) -> Option<(usize, &'static FieldModel)> {
        self.indexed_fields().find(|(_, field)| field.ident == ident)
    }

    pub fn lookup_field(&self) -> Option<usize> {
        self.fields.iter().position(|field| field.lookup)
    }

    /// The associations that clients see as links.
    pub fn shown_associations(&self) -> impl Iterator<Item = (usize, &'static FieldModel)> + use<> {
        let is_reachable = |field: &FieldModel| field.kind.target().is_some_and(Self::is_exposed);
        self.indexed_fields().filter(move |(_, field)| field.is_shown() && is_reachable(field))
    }

    /// Whether a delete moves its rows to the trash.
    pub fn has_trash(&self) -> bool {
        self.field_with(Role::DeletedAt).is_some()
    }

    pub fn tenant_field(&self) -> Option<usize> {
        self.fields.iter().position(|field| field.tenant)
    }

    /// Itself and the parts in it, at any depth.
    pub fn with_parts(&'static self) -> Vec<&'static Self> {
        let mut models = vec![self];
        let mut next = 0;
        while let Some(&model) = models.get(next) {
            for part in model.fields.iter().filter_map(|field| field.kind.part()) {
                if !models.iter().any(|known| known.is(part)) {
                    models.push(part);
                }
            }
            next += 1;
        }
        models
    }
}
