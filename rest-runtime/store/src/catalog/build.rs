//! Lays models out as tables. The names derived here are stored format: they never change.

use super::{
    Catalog, Column, Fill, ForeignKey, JoinSide, Mapping, MappingId, Naming, Numbering, Parent, Slot, Table, address,
};
use crate::{
    error::{StartError, suggestion},
    model::{FieldModel, Join, Kind, Model, OnDelete, Operation, Role, Source, Value},
};

const POSITION_COLUMN: &str = "list_position";
const DEEPEST_PARTS: usize = 8;

type Built<T> = Result<T, StartError>;

impl Catalog {
    pub fn build(models: &[&'static Model]) -> Built<Self> {
        let catalog = Self::build_with(models, Naming::default())?;
        catalog.check()?;
        Ok(catalog)
    }

    /// For a database that has no schemas.
    pub fn ignore_schemas(&mut self) -> Built<()> {
        for table in self.tables_mut() {
            *table = std::mem::take(table).in_schema(None);
        }
        self.check()
    }

    /// Whatever the naming, the same things come in the same order.
    pub(crate) fn build_with(models: &[&'static Model], naming: Naming) -> Built<Self> {
        let has_tenants = models.iter().flat_map(|model| model.fields).any(|field| field.tenant && !field.nullable);
        let mut catalog = Self { has_tenants, naming, ..Self::default() };
        for (id, model) in models.iter().enumerate() {
            if catalog.by_model.insert(address(model), id).is_some() {
                return Err(StartError::new(format!("`{}` is registered twice", model.name)));
            }
        }
        for model in models {
            let mut table = Table::new(naming.table(model), "", model.name).in_schema(model.schema);
            table.renamed_from = model.renamed_from.map(|former| former.name);
            table.takes_inserts = table.is_own || model.allows(Operation::Create);
            table.is_filled_by_us = model.allows(Operation::Create) || (table.is_own && !model.is_exposed());
            table.is_written_by_clients =
                model.operations.iter().any(|operation| !matches!(operation, Operation::List | Operation::Read));
            catalog.add_mapping(model, table, None)?;
        }
        // Children are appended as their parents are reached, and are reached in their turn.
        let mut id = 0;
        while id < catalog.mappings.len() {
            catalog.add_side_tables(id)?;
            id += 1;
        }
        for id in 0..models.len() {
            catalog.resolve_inverses(id)?;
        }
        catalog.find_referrers();
        catalog.rank_for_locks();
        catalog.tables_mut().for_each(Table::index_foreign_keys);
        catalog.tables_mut().for_each(Table::settle_sharing);
        catalog.lend_tables_to_readers();
        Ok(catalog)
    }

    /// A resource that clients only read can show a table that something else defines.
    fn lend_tables_to_readers(&mut self) {
        for id in (0..self.resources().len()).rev() {
            let reader = &self[id].table;
            let is_only_read = self[id].model.is_exposed() && !reader.is_written_by_clients;
            if is_only_read && self.tables().filter(|table| table.is_own && table.sql == reader.sql).count() > 1 {
                let reader = &mut self.mappings[id].table;
                reader.is_own = false;
                reader.takes_inserts = false;
            }
        }
    }

    fn add_mapping(&mut self, model: &'static Model, mut table: Table, parent: Option<Parent>) -> Built<MappingId> {
        let within = parent.as_ref().map(|parent| parent.columns.as_slice()).unwrap_or_default();
        let place = Place { prefix: "", path: Some(""), optional: false, within, depth: 0, in_part: parent.is_some() };
        let slots = self.lay_out(model, &mut table, &place)?;
        table.key = model.id_fields().flat_map(|(field, _)| slots[field].columns()).collect();
        if let (true, Some(position)) = (table.key.is_empty(), parent.as_ref().and_then(|parent| parent.position)) {
            table.key = [within, &[position]].concat();
        }
        if parent.as_ref().is_some_and(|parent| self.is_under_tenant(parent.mapping))
            && model.has_id()
            && model.id_fields().all(|(_, id)| !id.is_generated_id())
        {
            // One tenant's choice of a child's id must not bind another's.
            table.key = [within, &table.key].concat();
        }
        table.deleted_at = model.field_with(Role::DeletedAt).and_then(|field| slots[field].columns().pop());
        if let Some(field) = model.tenant_field().filter(|_| self.has_tenants) {
            table.divide_by_tenant(slots[field].columns());
        }
        let id = self.mappings.len();
        self.mappings.push(Mapping {
            id,
            model,
            table,
            is_exposed: model.is_exposed(),
            slots,
            parent,
            referrers: Vec::new(),
            lock_rank: 0,
            is_in_circle: false,
            reserved_ids: Vec::new(),
        });
        Ok(id)
    }

    fn is_under_tenant(&self, id: MappingId) -> bool {
        match &self[id].parent {
            Some(parent) => self.is_under_tenant(parent.mapping),
            None => self[id].model.tenant_field().is_some(),
        }
    }

    fn lay_out(&self, model: &'static Model, table: &mut Table, place: &Place<'_>) -> Built<Vec<Slot>> {
        let slots = model.fields.iter().map(|field| self.lay_out_field(model, field, table, place));
        let slots = slots.collect::<Built<Vec<_>>>()?;
        let columns =
            |fields: &[usize]| -> Vec<usize> { fields.iter().flat_map(|&field| slots[field].columns()).collect() };
        let flagged = |flag: fn(&FieldModel) -> bool| -> Vec<Vec<usize>> {
            model.indexed_fields().filter(|(_, field)| flag(field)).map(|(field, _)| columns(&[field])).collect()
        };
        let listed = |lists: &'static [&'static [usize]]| lists.iter().map(|fields| columns(fields));
        let unique_keys: Vec<_> =
            flagged(|field| field.unique || field.lookup).into_iter().chain(listed(model.unique_keys)).collect();
        let indexes: Vec<_> = flagged(|field| field.index).into_iter().chain(listed(model.indexes)).collect();
        if unique_keys.iter().chain(&indexes).any(Vec::is_empty) {
            return Err(StartError::new(format!("`{}` asks for an index on a field that has no column", model.name)));
        }
        table.unique_keys.extend(unique_keys.iter().map(|key| [place.within, key].concat()));
        table.indexes.extend(indexes);
        Ok(slots)
    }

    fn lay_out_field(
        &self,
        model: &Model,
        field: &'static FieldModel,
        table: &mut Table,
        place: &Place<'_>,
    ) -> Built<Slot> {
        let refuse = |why: &str| Err(field_problem(model, field, why));
        let is_known = field.is_known();
        let ident = self.naming.ident(field);
        let named = self.naming.columns(field);
        let property = place.path.filter(|_| is_known && !field.tenant).map(|path| format!("{path}{}", field.name));
        let column = |name: &str, kind| Column {
            nullable: field.nullable || place.optional,
            property: property.clone(),
            renamed_from: field.renamed_from.map(|former| format!("{}{former}", place.prefix)),
            ..Column::new(format!("{}{name}", place.prefix), kind)
        };
        if field.default.is_some_and(|default| default() == Value::NotLoaded)
            && !matches!(field.kind, Kind::Links(_) | Kind::LinkBack(_))
        {
            return refuse(&format!("has a `default` that it cannot hold: it must be {}", field.kind.expectation()));
        }
        match field.kind {
            _ if field.tenant && !self.has_tenants => Ok(Slot::Absent),
            Kind::Part(_) if !matches!(field.source, Source::Part) => refuse("needs `#[rest(flatten)]`"),
            Kind::List(Kind::Part(_)) if !matches!(field.source, Source::Part) => refuse("needs `#[rest(contained)]`"),
            Kind::Link(target) => {
                let (target, id) = (target(), self.registered(model, field, target())?);
                if place.in_part && field.on_delete != OnDelete::Refuse {
                    return refuse("is inside a part, where `on_delete` is not supported");
                }
                if place.in_part && target.lookup_field().is_some() && is_known {
                    return refuse(
                        "is inside a part, which cannot show a link to a resource that has a `lookup` field",
                    );
                }
                let derived = format!("{ident}_id");
                let given = if named == [derived] { &[] } else { named };
                let columns = reference_columns(ident, given, key_columns(target, self.naming))
                    .map_err(|why| field_problem(model, field, &why))?;
                let of_link = |id: &Column| Column { digits: id.digits, ..column(&id.name, id.kind) };
                let columns = table.add_link(columns.iter().map(of_link).collect());
                table.foreign_keys.push(ForeignKey::new(columns.clone(), id, false));
                Ok(Slot::ToOne { target: id, columns })
            }
            Kind::Part(_) if place.depth == DEEPEST_PARTS => refuse("contains itself"),
            Kind::Part(part) => {
                if part().id_fields().next().is_some() {
                    return refuse("is flattened, so its type can have no id");
                }
                let derived = format!("{ident}_");
                let prefix = format!("{}{}", place.prefix, named.first().copied().unwrap_or(&derived));
                let path = property.as_ref().map(|property| format!("{property}."));
                let (optional, depth) = (place.optional || field.nullable, place.depth + 1);
                let place = Place { prefix: &prefix, path: path.as_deref(), optional, depth, in_part: true, ..*place };
                Ok(Slot::Flat { model: part(), slots: self.lay_out(part(), table, &place)? })
            }
            Kind::List(Kind::Part(_)) if place.depth > 0 => {
                refuse("is inside a flattened value, which cannot contain children")
            }
            Kind::List(Kind::Part(_)) if field.nullable => {
                refuse("cannot be an Option: an empty Vec means no children")
            }
            Kind::Links(_) | Kind::LinkBack(_) if place.in_part => {
                refuse("is inside a part, which can have only to-one links")
            }
            Kind::Links(_) | Kind::LinkBack(_) if matches!(field.source, Source::Columns) => {
                refuse("needs `#[rest(many_to_many)]` or `#[rest(inverse = field)]`")
            }
            // These need tables or fields that may not be laid out yet.
            Kind::List(Kind::Part(_)) | Kind::Links(_) | Kind::LinkBack(_) => Ok(Slot::Children(usize::MAX)),
            Kind::List(item) if item.is_association() => refuse("is a Vec of links: make it a `Links<T>`"),
            Kind::List(item) if !item.is_comparable() || matches!(item, Kind::Bytes) => {
                refuse("is a list of lists, bytes or JSON: make it a `serde_json::Value`")
            }
            kind => {
                let fill = match field.role {
                    _ if field.is_generated_id() && kind.is_integer() => Fill::Serial,
                    Role::DatabaseDefault => Fill::Default,
                    Role::DatabaseGenerated => Fill::Generated,
                    _ => Fill::Program,
                };
                let name = named.first().unwrap_or(&ident);
                let numbering = field.sequence.map_or(Numbering::ByTable, Numbering::Sequence);
                let column =
                    Column { digits: field.digits, fill, numbering, default: field.default, ..column(name, kind) };
                Ok(Slot::Column(table.add_plain(column)))
            }
        }
    }

    fn registered(&self, model: &Model, field: &FieldModel, target: &Model) -> Built<MappingId> {
        if !target.has_id() {
            let why = format!("links to `{}`, which has no id: give that one, or make this a plain field", target.name);
            return Err(field_problem(model, field, &why));
        }
        self.by_model.get(&address(target)).copied().ok_or_else(|| {
            let why = format!("links to `{0}`, which is not registered: add `.resource::<{0}>()`", target.name);
            field_problem(model, field, &why)
        })
    }

    fn add_side_tables(&mut self, id: MappingId) -> Built<()> {
        for (index, field) in self[id].model.indexed_fields() {
            self.mappings[id].slots[index] = match (field.kind, field.source) {
                (Kind::List(Kind::Part(part)), _) => Slot::Children(self.add_children(id, field, part())?),
                (Kind::Links(target), Source::ManyToMany(join)) => self.add_join(id, field, target(), join)?,
                _ => continue,
            };
        }
        Ok(())
    }

    /// Adds the columns by which `table` refers to `target`.
    fn refer(
        &self,
        table: &mut Table,
        stem: &str,
        given: &[&str],
        target: MappingId,
        cascades: bool,
    ) -> Result<Vec<usize>, String> {
        let referred = &self[target].table;
        let key = referred.pick(&referred.key).into_iter().cloned().collect();
        let columns = table.add_link(reference_columns(stem, given, key)?);
        table.foreign_keys.push(ForeignKey::new(columns.clone(), target, cascades));
        Ok(columns)
    }

    fn add_children(&mut self, id: MappingId, field: &FieldModel, part: &'static Model) -> Built<MappingId> {
        let owner = &self[id];
        let problem = |why: &str| field_problem(owner.model, field, why);
        let mut ancestors =
            std::iter::successors(Some(owner), |child| child.parent.as_ref().map(|parent| &self[parent.mapping]));
        if ancestors.any(|ancestor| ancestor.model.is(part)) {
            return Err(problem("contains itself: make a tree a resource with a link to its parent"));
        }
        if owner.table.key.is_empty() {
            return Err(problem("holds children, so its struct needs an id, by which their table refers to it"));
        }
        let stem = self.naming.stem(owner.model);
        let prefix = if owner.parent.is_some() { &owner.table.name } else { stem };
        let table = Table::new(self.naming.table(part), &format!("{prefix}_{}", self.naming.ident(field)), part.name);
        let mut table = table.in_schema(part.schema.or(owner.table.schema.as_deref()));
        table.renamed_from = part.renamed_from.map(|former| former.name).or(field.renamed_from);
        table.takes_inserts = owner.table.takes_inserts;
        table.is_filled_by_us = owner.table.is_filled_by_us;
        table.is_written_by_clients = owner.table.is_written_by_clients;
        let columns = self.refer(&mut table, stem, field.columns, id, true).map_err(|why| problem(&why))?;
        let has_children = part.fields.iter().any(|field| matches!(field.kind, Kind::List(Kind::Part(_))));
        let needs_key = has_children && part.id_fields().next().is_none();
        let needs_position = table.is_own && (part.default_sort.is_empty() || needs_key);
        let position = needs_position.then(|| table.add(Column::new(POSITION_COLUMN, Kind::I32)));
        self.add_mapping(part, table, Some(Parent { mapping: id, columns, position }))
    }

    fn add_join(&mut self, id: MappingId, field: &FieldModel, target: &Model, join: Join) -> Built<Slot> {
        let model = self[id].model;
        let target_id = self.registered(model, field, target)?;
        let stem = self.naming.stem(model);
        let ident = self.naming.ident(field);
        let mut table =
            Table::new(join.table, &format!("{stem}_{ident}"), model.name).in_schema(join.schema.or(model.schema));
        table.renamed_from = field.renamed_from;
        let far_stem = if target_id == id { ident } else { self.naming.stem(target) };
        let problem = |why: String| field_problem(model, field, &why);
        let near = self.refer(&mut table, stem, join.owner_columns, id, true).map_err(problem)?;
        let far = self.refer(&mut table, far_stem, join.target_columns, target_id, false).map_err(problem)?;
        table.key = near.iter().chain(far.iter().filter(|column| !near.contains(column))).copied().collect();
        table.takes_inserts = true;
        table.is_filled_by_us = true;
        self.joins.push(table);
        Ok(Slot::Joined { target: target_id, side: JoinSide { join: self.joins.len() - 1, near, far }, owner: None })
    }

    fn resolve_inverses(&mut self, id: MappingId) -> Built<()> {
        let model = self[id].model;
        for (index, field) in model.indexed_fields() {
            let (Source::Inverse(name), Some(other)) = (field.source, field.kind.target()) else { continue };
            let target = self.registered(model, field, other)?;
            let problem =
                |why: &str| field_problem(model, field, &format!("is the inverse of `{}.{name}`, {why}", other.name));
            let owns_link_here = |candidate: &&FieldModel| {
                candidate.kind.target().is_some_and(|back| back.is(model))
                    && !matches!(candidate.source, Source::Inverse(_))
            };
            let Some((owner, owning)) = other.field_by_ident(name).filter(|(_, owning)| owns_link_here(owning)) else {
                let candidates: Vec<_> = other.fields.iter().filter(owns_link_here).map(|each| each.ident).collect();
                let advice = match candidates.is_empty() {
                    true => format!("give `{}` a `Link<{}>` first", other.name, model.name),
                    false => suggestion(name, &candidates),
                };
                return Err(problem(&format!("which is no link to `{}`; {advice}", model.name)));
            };
            let is_single = matches!(field.kind, Kind::LinkBack(_));
            let is_one_to_one = owning.unique || (owning.is_id() && other.public_id_fields().count() == 1);
            self.mappings[id].slots[index] = match &self[target].slots[owner] {
                Slot::Joined { side, .. } if !is_single => {
                    Slot::Joined { target, side: side.reversed(), owner: Some(owner) }
                }
                Slot::ToOne { .. } if !is_single || is_one_to_one => Slot::Referrers { target, owner },
                _ => {
                    return Err(problem(
                        "which is not one-to-one: mark that field `unique`, or make this a `Links<T>`",
                    ));
                }
            };
        }
        Ok(())
    }
}

/// Where in a table a struct's fields go.
struct Place<'a> {
    prefix: &'a str,
    /// The start of the fields' names in errors. None under a field that clients do not know.
    path: Option<&'a str>,
    optional: bool,
    /// The columns that refer to the parent, within which children are unique.
    within: &'a [usize],
    /// How many flattened values lie around the fields.
    depth: usize,
    in_part: bool,
}

fn field_problem(model: &Model, field: &FieldModel, why: &str) -> StartError {
    StartError::new(format!("`{}.{}` {why}", model.name, field.ident))
}

/// The columns of a resource's id, from its model alone.
fn key_columns(model: &Model, naming: Naming) -> Vec<Column> {
    let columns = |(_, field): (_, &FieldModel)| match field.kind.target() {
        Some(target) => reference_columns(naming.ident(field), &[], key_columns(target, naming)).unwrap_or_default(),
        None => vec![Column { digits: field.digits, ..Column::new(naming.ident(field), field.kind) }],
    };
    model.id_fields().flat_map(columns).collect()
}

fn reference_columns(stem: &str, given: &[&str], key: Vec<Column>) -> Result<Vec<Column>, String> {
    let names: Vec<String> = match (given.len(), key.len()) {
        (0, 1) => vec![format!("{stem}_id")],
        (0, _) => key.iter().map(|id| format!("{stem}_{}", id.name)).collect(),
        (named, needed) if named == needed => given.iter().map(|name| (*name).to_owned()).collect(),
        (named, needed) => return Err(format!("names {named} columns for an id that has {needed}: name one for each")),
    };
    Ok(names
        .into_iter()
        .zip(key)
        .map(|(name, id)| Column { digits: id.digits, ..Column::new(name, id.kind) })
        .collect())
}
