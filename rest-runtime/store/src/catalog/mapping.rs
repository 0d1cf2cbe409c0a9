use super::{MappingId, Table};
use crate::model::{FieldModel, Key, Kind, Model, Record, Role, Value};

/// A struct and its table.
#[derive(Debug)]
pub struct Mapping {
    pub id: MappingId,
    pub model: &'static Model,
    pub table: Table,
    /// Whether its model's routes are served.
    pub is_exposed: bool,
    /// One for each field.
    pub slots: Vec<Slot>,
    pub parent: Option<Parent>,
    /// The associations that lead here, from the side that owns them, by the names of their resources.
    pub referrers: Vec<Referrer>,
    /// Where the rows of several resources are locked at once, those of the lowest rank come first.
    pub lock_rank: usize,
    /// Whether its links, or those of their targets, can lead back to it.
    pub is_in_circle: bool,
    /// Ids whose URL another route has taken, such as `search`.
    pub reserved_ids: Vec<String>,
}

/// Where a field is kept.
#[derive(Clone, Debug)]
pub enum Slot {
    Column(usize),
    ToOne {
        target: MappingId,
        columns: Vec<usize>,
    },
    Flat {
        model: &'static Model,
        slots: Vec<Slot>,
    },
    Children(MappingId),
    /// Either side of a many-to-many. `owner` is the target's field, where this is the inverse side.
    Joined {
        target: MappingId,
        side: JoinSide,
        owner: Option<usize>,
    },
    /// The inverse side of the to-one that is the target's field `owner`.
    Referrers {
        target: MappingId,
        owner: usize,
    },
    /// The tenant of one of our own resources, in an API that has no tenants. It has no column, and is null.
    Absent,
}

/// A join table as one side sees it.
#[derive(Clone, Debug)]
pub struct JoinSide {
    pub join: usize,
    pub near: Vec<usize>,
    pub far: Vec<usize>,
}

impl JoinSide {
    pub fn columns(&self) -> Vec<usize> {
        [self.near.as_slice(), &self.far].concat()
    }

    pub fn reversed(&self) -> Self {
        Self { join: self.join, near: self.far.clone(), far: self.near.clone() }
    }
}

/// What the table of contained children has beside their fields.
#[derive(Debug)]
pub struct Parent {
    pub mapping: MappingId,
    pub columns: Vec<usize>,
    /// The child's place in its list, where nothing else orders or identifies it.
    pub position: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Referrer {
    /// The resource that holds the link, itself or in its children.
    pub mapping: MappingId,
    /// The field, after any lists of children and flattened values that hold it.
    pub path: Vec<usize>,
    pub field: &'static FieldModel,
}

impl Slot {
    /// The resource at the other end of an association.
    pub fn target(&self) -> Option<MappingId> {
        match self {
            Self::ToOne { target, .. } | Self::Joined { target, .. } | Self::Referrers { target, .. } => Some(*target),
            _ => None,
        }
    }

    /// For the inverse side of an association: the resource that owns it, and its field.
    pub fn owner(&self) -> Option<(MappingId, usize)> {
        match self {
            Self::Joined { target, owner: Some(owner), .. } | Self::Referrers { target, owner } => {
                Some((*target, *owner))
            }
            _ => None,
        }
    }

    /// The columns that it has in its struct's own table.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Column(column) => vec![*column],
            Self::ToOne { columns, .. } => columns.clone(),
            Self::Flat { slots, .. } => slots.iter().flat_map(Self::columns).collect(),
            _ => Vec::new(),
        }
    }
}

impl Mapping {
    pub fn key_of(&self, record: &Record) -> Key {
        self.model.key_of(record)
    }

    /// The path of a row, for messages.
    pub fn path_of(&self, record: &Record) -> String {
        self.model.path_to(&self.model.url_key_of(record))
    }

    /// The columns of what stands for a row in its URL.
    pub fn url_columns(&self) -> Vec<usize> {
        self.model.lookup_field().map_or_else(|| self.table.key.clone(), |field| self.slots[field].columns())
    }

    /// The columns in which no two rows with a URL are alike.
    pub fn url_unique_columns(&self) -> Vec<usize> {
        let mut columns = self.url_columns();
        if self.model.lookup_field().is_some() {
            columns.extend(&self.table.tenant_columns);
        }
        columns
    }

    /// The columns of the id, and then any that an association has in this table.
    pub fn key_and_link(&self, field: usize) -> Vec<usize> {
        [self.table.key.clone(), self.slots[field].columns()].concat()
    }

    /// The column of the field with this role.
    pub fn column_with(&self, role: Role) -> Option<usize> {
        match self.slots[self.model.field_with(role)?] {
            Slot::Column(column) => Some(column),
            _ => None,
        }
    }

    /// The fields that hold contained children, and their mappings.
    pub fn children(&self) -> impl Iterator<Item = (usize, MappingId)> {
        self.slots.iter().enumerate().filter_map(|(field, slot)| match slot {
            Slot::Children(child) => Some((field, *child)),
            _ => None,
        })
    }

    /// For the mapping of contained children.
    pub fn link_to_parent(&self) -> &Parent {
        self.parent.as_ref().expect("a child's mapping has a parent")
    }

    pub fn has_children(&self) -> bool {
        self.children().next().is_some()
    }

    /// A record as one value for each column of the table.
    pub fn spread(&self, record: &Record) -> Vec<Value> {
        fn spread_into(table: &Table, slots: &[Slot], record: &Record, cells: &mut [Value]) {
            for pair in slots.iter().zip(record) {
                match pair {
                    (Slot::Column(column), value) => cells[*column] = value.clone(),
                    (Slot::ToOne { columns, .. }, Value::Link(Key(values))) => {
                        let own =
                            columns.iter().zip(values).filter(|(column, _)| !table.borrowed(columns).contains(column));
                        own.for_each(|(column, value)| cells[*column] = value.clone());
                    }
                    (Slot::ToOne { columns, .. }, misfit @ Value::Misfit(_)) => {
                        table.own_columns(columns).into_iter().for_each(|column| cells[column] = misfit.clone());
                    }
                    (Slot::Flat { slots, .. }, Value::Part(part)) => spread_into(table, slots, part, cells),
                    _ => {}
                }
            }
        }
        let mut cells = vec![Value::Null; self.table.columns.len()];
        spread_into(&self.table, &self.slots, record, &mut cells);
        cells
    }

    /// The reverse of [`Self::spread`]. Children and to-many links come out not loaded.
    pub fn gather(&self, cells: &mut [Value]) -> Record {
        self.gather_slots(self.model, &self.slots, cells)
    }

    fn gather_slots(&self, model: &Model, slots: &[Slot], cells: &mut [Value]) -> Record {
        let take = |cell: &mut Value| if self.table.has_shared_columns { cell.clone() } else { std::mem::take(cell) };
        let gather = |(field, slot): (&FieldModel, &Slot)| match slot {
            Slot::Column(column) => {
                let mut value = take(&mut cells[*column]);
                if let Some(digits) = field.digits {
                    value.pad(digits);
                }
                // Hibernate leaves such a column nullable, so rows that it has not written have none.
                if value.is_null()
                    && field.role == Role::Version
                    && matches!(field.kind, Kind::I16 | Kind::I32 | Kind::I64)
                {
                    Value::Int(0)
                } else {
                    value
                }
            }
            Slot::ToOne { columns, .. } if columns.iter().any(|&column| cells[column].is_null()) => Value::Null,
            Slot::ToOne { columns, .. } => {
                let values: Vec<Value> = columns.iter().map(|&column| take(&mut cells[column])).collect();
                values.iter().find(|value| value.has_misfit()).cloned().unwrap_or(Value::Link(Key(values)))
            }
            Slot::Flat { .. } if field.nullable && slot.columns().iter().all(|&column| cells[column].is_null()) => {
                Value::Null
            }
            Slot::Flat { model, slots } => Value::Part(self.gather_slots(model, slots, cells)),
            Slot::Children(_) | Slot::Joined { .. } | Slot::Referrers { .. } => Value::NotLoaded,
            Slot::Absent => Value::Null,
        };
        model.fields.iter().zip(slots).map(gather).collect()
    }
}
