use std::sync::Arc;

use super::{
    fields::Fields,
    sort_key::{SortKey, order_by},
};
use crate::{
    catalog::{Catalog, Mapping},
    dialect::Dialect,
    model::{Direction, Kind},
};

/// The alias of the table whose rows are wanted.
pub(super) const TOP: &str = "t0";

/// What is selected of a struct: its columns, and then one JSON aggregate for each list of children.
/// A parent and its children thus come from one statement, which is one snapshot.
pub(super) struct SelectList {
    /// For RETURNING.
    pub(super) columns: String,
    pub(super) column_kinds: Arc<[Kind]>,
    cells: Vec<String>,
    /// Those, with their commas.
    pub(super) whole: String,
    pub(super) whole_kinds: Arc<[Kind]>,
}

impl SelectList {
    pub(super) fn new(dialect: &dyn Dialect, catalog: &Catalog, mapping: &Mapping) -> Self {
        let (table, top) = (&mapping.table, Fields::of(mapping, TOP));
        let returned =
            table.columns.iter().map(|column| dialect.selected(column, &column.read(dialect.returned(table, column))));
        let columns = returned.collect::<Vec<_>>().join(", ");
        let own = (0..table.columns.len()).map(|index| top.column(index));
        let mut list: Vec<_> = own.map(|(column, expression)| dialect.selected(column, &expression)).collect();
        let mut kinds: Vec<_> = table.columns.iter().map(|column| column.kind).collect();
        let column_kinds = kinds.as_slice().into();
        list.extend(children_aggregates(dialect, catalog, top));
        kinds.resize(list.len(), Kind::Text);
        Self { columns, column_kinds, whole: list.join(", "), cells: list, whole_kinds: kinds.into() }
    }

    /// With null for what none of these fields needs.
    pub(super) fn only(&self, mapping: &Mapping, fields: &[bool]) -> String {
        let mut cells = vec!["NULL"; self.cells.len()];
        let read_slots = mapping.slots.iter().zip(fields).filter(|(_, is_read)| **is_read);
        let columns = read_slots.flat_map(|(slot, _)| slot.columns());
        let lists = mapping.children().zip(mapping.table.columns.len()..);
        let aggregates = lists.filter(|((field, _), _)| fields[*field]).map(|(_, place)| place);
        for place in columns.chain(aggregates) {
            cells[place] = &self.cells[place];
        }
        cells.join(", ")
    }
}

fn children_aggregates(dialect: &dyn Dialect, catalog: &Catalog, parent: Fields<'_>) -> Vec<String> {
    let aggregate = |child: &Mapping| {
        let alias = format!("{}c", parent.alias);
        let (at, table, link) = (Fields::of(child, &alias), &child.table, child.parent.as_ref()?);
        let columns = (0..table.columns.len()).map(|index| at.column(index));
        let mut cells: Vec<_> = columns.map(|(column, expression)| dialect.cell(column, &expression)).collect();
        cells.extend(children_aggregates(dialect, catalog, at));

        let rows = dialect.collect_rows(&cells.join(", "), &children_order(dialect, at));
        Some(format!("(SELECT {rows} FROM {} {alias} WHERE {})", table.sql, at.leads_to(&link.columns, parent)))
    };
    parent.mapping.children().filter_map(|(_, child)| aggregate(&catalog[child])).collect()
}

/// The order of children in their list.
pub(super) fn children_order(dialect: &dyn Dialect, at: Fields<'_>) -> String {
    let child = at.mapping;
    let table = &child.table;
    let declared =
        child.model.default_sort.iter().map(|(field, direction)| (child.slots[*field].columns(), *direction));
    let last: Vec<usize> = match child.link_to_parent().position {
        Some(position) => vec![position],
        None if table.key.is_empty() => {
            (0..table.columns.len()).filter(|&index| table.columns[index].kind.is_comparable()).collect()
        }
        None => table.key.clone(),
    };
    let mut keys = Vec::new();
    for (columns, direction) in declared.chain([(last, Direction::Asc)]) {
        keys.extend(columns.into_iter().map(|index| SortKey::on_column(dialect, at.column(index), direction, false)));
    }
    let mut order = order_by(&keys);
    if table.key.is_empty() && table.habits.has_row_handles {
        // Children that look alike must come in one order, so that a write can tell which is which.
        for column in dialect.row_handle() {
            order.extend([", ", at.alias, ".", &column.sql]);
        }
    }
    order
}
