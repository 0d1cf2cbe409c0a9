//! Follows the foreign keys that the database has, where they do not lead to their targets' ids.

use std::{collections::HashMap, sync::Arc};

use super::{
    ddl::{link_name, names},
    inspect::Inspection,
};
use crate::{
    catalog::{Catalog, Column, Detour, ForeignKey, Table},
    dialect::{Dialect, FoundLink, FoundTable},
};

/// A table's place in its catalog, and one of its columns.
type Place = (usize, usize);

/// A link's column that holds another value than its target's id.
#[derive(Clone)]
pub(super) struct Diversion {
    target: usize,
    referred: String,
}

impl Diversion {
    /// Otherwise it leads to the primary key, and the model's id is another column than that.
    pub(super) fn is_past_the_key(&self, inspection: &Inspection) -> bool {
        inspection.tables[self.target].primary_key().is_none_or(|key| key.columns != [self.referred.as_str()])
    }
}

impl Inspection {
    /// With the problems of the links that cannot be followed.
    pub(super) fn diversions(&self, catalog: &Catalog) -> (HashMap<Place, Diversion>, Vec<String>) {
        let mut diversions = HashMap::new();
        let mut problems = Vec::new();
        for (place, table) in catalog.tables().enumerate() {
            for key in &table.foreign_keys {
                let Some(found) = self.link_past_the_id(catalog, place, table, key) else { continue };
                match self.follow(place, table, key, found) {
                    Some(diversion) => drop(diversions.insert((place, key.columns[0]), diversion)),
                    None => problems.push(cannot_follow(catalog, table, key, found)),
                }
            }
        }
        while pass_on(catalog, &mut diversions) {}
        (diversions, problems)
    }

    /// For the links that have been given another target since we made their foreign key.
    pub(super) fn former_targets(
        &self,
        dialect: &dyn Dialect,
        catalog: &Catalog,
        place: usize,
        table: &Table,
    ) -> Vec<String> {
        let found = &self.tables[place];
        let problem = |key: &ForeignKey| {
            let (own, target) = (names(table, &key.columns), &self.tables[key.target]);
            let links: Vec<&FoundLink> = found.links.iter().filter(|link| link.columns == own).collect();
            let [link] = links[..] else { return None };
            let shares_its_ids = |theirs: &FoundLink| {
                theirs.target == link.target
                    && theirs.columns == names(&catalog[key.target].table, &catalog[key.target].table.key)
            };
            let is_table = target.relation().is_some() && !target.is_view();
            let is_wrong = is_table && !target.is_target_of(link) && !target.links.iter().any(shares_its_ids);
            (is_wrong && is_made_by_us(dialect, found, link)).then(|| {
                let column = format!("{}.{}", table.label(), own[own.len() - 1]);
                format!(
                    "`{column}` holds ids of `{}`, and its field links to `{}`: link to the former, or let a migration \
                     take them for the latter's, with `--allow-loss {column}`",
                    link.target, target.name
                )
            })
        };
        table.foreign_keys.iter().filter_map(problem).collect()
    }

    /// The foreign key of a link's columns, unless one leads from them to the id.
    fn link_past_the_id(&self, catalog: &Catalog, place: usize, table: &Table, key: &ForeignKey) -> Option<&FoundLink> {
        let own = names(table, &key.columns);
        let target = &catalog[key.target].table;
        let id = names(target, &target.key);
        let links = self.tables[place].links.iter().filter(|link| self.tables[key.target].is_target_of(link));
        let mut links =
            links.filter(|link| own.iter().all(|name| link.referred_by(name).is_some_and(|far| !far.is_empty())));
        let leads_to_id = |link: &FoundLink| own.iter().zip(&id).all(|(own, id)| link.referred_by(own) == Some(id));
        if links.clone().any(leads_to_id) { None } else { links.next() }
    }

    fn follow(&self, place: usize, table: &Table, key: &ForeignKey, found: &FoundLink) -> Option<Diversion> {
        let ([column], [referred]) = (&found.columns[..], &found.referred[..]) else { return None };
        let is_nullable = |table: usize, name: &str| self.column(table, name).is_some_and(|found| found.nullable);
        let would_lose_children = key.cascades && is_nullable(place, column) && is_nullable(key.target, referred);
        let is_shared = table.foreign_keys.iter().any(|other| other.borrowed.contains(&key.columns[0]));
        (!would_lose_children && !is_shared).then(|| Diversion { target: key.target, referred: referred.clone() })
    }

    /// Call it once the catalog knows how its ids are spelt.
    pub fn follow_links(&self, dialect: &dyn Dialect, catalog: &mut Catalog) {
        let (diversions, _) = self.diversions(catalog);
        let detours: Vec<(Place, Arc<Detour>)> = diversions
            .iter()
            .map(|(place, diversion)| {
                (*place, Arc::new(Detour { misfit: dialect.misfit(), ..self.detour(catalog, &diversions, diversion) }))
            })
            .collect();
        let mut tables: Vec<&mut Table> = catalog.tables_mut().collect();
        for ((table, column), detour) in detours {
            let column = &mut tables[table].columns[column];
            // From now on its values are ids.
            *column = Column {
                name: column.name.clone(),
                sql: column.sql.clone(),
                nullable: column.nullable,
                fill: column.fill,
                property: column.property.clone(),
                detour: Some(detour.clone()),
                ..detour.id.clone()
            };
        }
    }

    pub(super) fn detour(&self, catalog: &Catalog, all: &HashMap<Place, Diversion>, diversion: &Diversion) -> Detour {
        let target = &catalog[diversion.target].table;
        let mut id = target.columns[target.key[0]].clone();
        if let Some(further) = all.get(&(diversion.target, target.key[0])) {
            let further = Arc::new(self.detour(catalog, all, further));
            id = Column { sql: id.sql, detour: Some(further.clone()), ..further.id.clone() };
        }
        let may_be_missing = self.column(diversion.target, &diversion.referred).is_some_and(|found| found.nullable);
        Detour::new(&target.sql, &id, &diversion.referred, may_be_missing)
    }
}

/// Where foreign keys have no names, their table must tell.
pub(super) fn is_made_by_us(dialect: &dyn Dialect, table: &FoundTable, link: &FoundLink) -> bool {
    if link.sql.is_empty() {
        dialect.looks_like_ours(table)
    } else {
        link_name(&table.name, &link.columns) == link.name
    }
}

/// A link to an id that is such a link itself holds what that holds. True if one was found.
fn pass_on(catalog: &Catalog, diversions: &mut HashMap<Place, Diversion>) -> bool {
    let known = diversions.len();
    for (place, table) in catalog.tables().enumerate() {
        for key in &table.foreign_keys {
            for (&column, &id) in key.columns.iter().zip(&catalog[key.target].table.key) {
                if let Some(diversion) = diversions.get(&(key.target, id)).cloned() {
                    diversions.entry((place, column)).or_insert(diversion);
                }
            }
        }
    }
    diversions.len() > known
}

fn cannot_follow(catalog: &Catalog, table: &Table, key: &ForeignKey, found: &FoundLink) -> String {
    let target = &catalog[key.target].table;
    let own = names(table, &key.columns);
    let holding = |id: &String| own.iter().find(|own| found.referred_by(own) == Some(id)).map(|own| format!("{own:?}"));
    let cure = match names(target, &target.key).iter().map(holding).collect::<Option<Vec<_>>>() {
        Some(in_order) => format!("name its columns in the order of that id: `column({})`", in_order.join(", ")),
        None if key.cascades => {
            format!("make `{}.{}` NOT NULL, or the id of `{}`", target.name, found.referred.join(", "), target.entity)
        }
        None => format!("give its columns plain fields, or make those the id of `{}`", target.entity),
    };
    format!(
        "the link in {} of `{}` cannot be followed, as its foreign key leads to ({}) and the id of `{}` is ({}): {cure}",
        table.list(&key.columns),
        table.label(),
        found.referred.join(", "),
        target.entity,
        names(target, &target.key).join(", ")
    )
}
