//! Puts a migration together from its tables.

use std::sync::Arc;

use super::{
    draft::{Draft, Existing, Planner},
    links::Target,
    matching::{self, Match, Present},
    outcome::{Plan, Wishes},
    own::{plan_own, rename_in_trash},
    shapes,
};
use crate::{
    catalog::{Catalog, Table},
    dialect::{Dialect, FoundTable, ListedTable, Shape, TableShape, Way},
    error::StartError,
    schema::{
        ddl,
        links::is_made_by_us,
        own::{Formats, OwnSchema},
    },
};

pub(crate) fn plan(
    dialect: &dyn Dialect,
    catalog: &Catalog,
    schemas: &[&OwnSchema],
    present: &Present,
    wishes: &Wishes,
) -> Result<Plan, StartError> {
    let mut planner = Planner {
        dialect,
        catalog,
        wishes,
        plan: Plan::default(),
        preparations: Vec::new(),
        asked: Vec::new(),
        convertible: Vec::new(),
    };
    let [own_up, own_down] = plan_own(dialect, &present.formats, schemas, &mut planner.plan)?;
    let matches = matching::find(catalog, present)?;
    let mut drafts = planner.drafts(schemas, present, &matches);
    for draft in drafts.iter_mut().filter(|draft| draft.may_change) {
        planner.plan_table(draft, schemas)?;
    }
    planner.refuse_idle_wishes()?;
    planner.plan_all_links(&mut drafts, &matches);
    let [create_needed, start_sequences, drop_needed] = planner.plan_prerequisites(&drafts, present);

    let mut from =
        Shape { tables: drafts.iter().filter_map(|draft| Some(draft.existing.as_ref()?.shape.clone())).collect() };
    let to = Shape { tables: drafts.into_iter().map(|draft| draft.shape).collect() };
    from.tables.extend(planner.plan_spare_tables(present, &matches));
    let [trash_up, trash_down] = rename_in_trash(catalog, schemas, &matches);

    let mut plan = planner.plan;
    plan.up = dialect.reshape(&from, &to, Way::Up);
    plan.up.statements =
        [own_up, create_needed, planner.preparations, plan.up.statements, start_sequences, trash_up].concat();
    plan.down = dialect.reshape(&to, &from, Way::Down);
    plan.down.statements.extend([drop_needed, trash_down, own_down].concat());
    Ok(plan)
}

/// What makes the tables that `create_tables` has made, so that a history of migrations can start from nothing. It
/// changes nothing where they exist, and so its way down drops nothing. None if there are none, and a note instead if they are not all of that kind.
pub(crate) fn baseline(
    dialect: &dyn Dialect,
    catalog: &Catalog,
    schemas: &[&OwnSchema],
    present: &Present,
    wishes: &Wishes,
) -> Result<Option<Plan>, StartError> {
    let matches = matching::find(catalog, present)?;
    let mine = catalog.tables().zip(&matches).filter(|(table, _)| table.is_own && !is_in(schemas, table));
    let mine: Vec<(&Table, &Match<'_>)> = mine.filter_map(|(table, found)| Some((table, found.as_ref()?))).collect();
    if mine.is_empty() {
        return Ok(None);
    }
    let is_claimed = |found: &FoundTable| matches.iter().flatten().any(|each| std::ptr::eq(each.found, found));
    let is_linked = |found: &FoundTable| {
        mine.iter().any(|(_, each)| {
            each.found.links.iter().any(|link| found.is_target_of(link))
                || found.links.iter().any(|link| each.found.is_target_of(link))
        })
    };
    let was_ours =
        |listed: &ListedTable, found| dialect.looks_like_ours(found) && !wishes.leaves_out(&listed.as_table().label());
    let spare = present
        .others
        .iter()
        .filter(|(listed, found)| !is_claimed(found) && (is_linked(found) || was_ours(listed, found)));
    let spare = spare.map(|(listed, found)| (listed.as_table().sql, found));
    let tables: Vec<(String, &FoundTable)> =
        mine.iter().map(|(_, each)| (each.sql.clone(), each.found)).chain(spare).collect();
    let existing: Vec<&OwnSchema> = schemas.iter().copied().filter(|schema| present.formats.has(schema.name)).collect();
    let mut plan = Plan::default();
    let are_ours = tables.iter().all(|(_, found)| !found.is_view() && dialect.looks_like_ours(found));
    if !are_ours || !present.formats.upgrade(dialect, &existing)?.is_empty() {
        plan.notes.push(
            "the migrations start from this database's tables, which a new database must get in another way".to_owned(),
        );
        return Ok(Some(plan));
    }
    let [own_up, _] = plan_own(dialect, &Formats::default(), &existing, &mut plan)?;
    let shape = |(tag, (sql, found)): (usize, &(String, &FoundTable))| shapes::of_found(dialect, tag, sql, found);
    let whole = Shape { tables: tables.iter().enumerate().map(shape).collect() };
    for table in &whole.tables {
        plan.change(format!("create the table {}, unless it is there", table.name));
    }
    let needed = ddl::prerequisites(dialect, &Vec::from_iter(mine.iter().map(|(table, _)| *table)));
    let needed =
        needed.iter().filter(|needed| present.inspection.names.contains(&needed.name)).map(ddl::Prerequisite::create);
    plan.up = dialect.reshape(&Shape::default(), &whole, Way::Up);
    plan.up.statements.splice(..0, own_up.into_iter().chain(needed));
    Ok(Some(plan))
}

fn is_in(schemas: &[&OwnSchema], table: &Table) -> bool {
    schemas.iter().any(|schema| schema.tables.contains(&table.name.as_str()))
}

impl<'a> Planner<'a> {
    /// One for each table that exists or is to be made, however many resources have it.
    fn drafts(&self, schemas: &[&OwnSchema], present: &Present, matches: &[Option<Match<'a>>]) -> Vec<Draft<'a>> {
        let (diversions, _) = present.inspection.diversions(self.catalog);
        let detour = |diversion| Arc::new(present.inspection.detour(self.catalog, &diversions, diversion));
        let mut drafts: Vec<Draft<'a>> = Vec::new();
        let mut tables: Vec<(usize, &Table)> = self.catalog.tables().enumerate().collect();
        tables.sort_by_key(|(_, table)| !table.is_own);
        for (place, table) in tables {
            let is_made_elsewhere = matches[place].is_none() && (!table.is_own || is_in(schemas, table));
            if is_made_elsewhere || drafts.iter().any(|draft| draft.table.sql == table.sql) {
                continue;
            }
            let existing = matches[place].clone().map(|matched| {
                let looks_like_ours = self.dialect.looks_like_ours(matched.found);
                let diverted = diversions.iter().filter(|((own, _), diversion)| {
                    *own == place && (!looks_like_ours || diversion.is_past_the_key(&present.inspection))
                });
                Existing {
                    shape: shapes::of_found(self.dialect, place, &matched.sql, matched.found),
                    looks_like_ours,
                    our_links: matched
                        .found
                        .links
                        .iter()
                        .filter(|link| is_made_by_us(self.dialect, matched.found, link))
                        .map(|link| link.name.clone())
                        .collect(),
                    diverted: diverted.map(|((_, column), diversion)| (*column, detour(diversion))).collect(),
                    matched,
                }
            });
            let shape = existing
                .as_ref()
                .map_or_else(|| TableShape { tag: place, ..TableShape::default() }, |existing| existing.shape.clone());
            let may_change = table.is_own && existing.as_ref().is_none_or(|existing| !existing.matched.found.is_view());
            drafts.push(Draft { place, table, existing, shape, may_change });
        }
        drafts
    }

    fn plan_table(&mut self, draft: &mut Draft<'a>, schemas: &[&OwnSchema]) -> Result<(), StartError> {
        let table = draft.table;
        match &draft.existing {
            None => self.plan.change(format!("create the table {}", table.label())),
            Some(existing) if existing.shape.sql != table.sql => {
                self.plan.change(format!(
                    "rename the table {} to {}",
                    existing.shape.sql.replace('"', ""),
                    table.label()
                ));
            }
            Some(_) => {}
        }
        if draft.shape.sql != table.sql {
            draft.shape.sql.clone_from(&table.sql);
            draft.shape.name.clone_from(&table.name);
            draft.shape.schema = table.schema.clone().unwrap_or_else(|| draft.shape.schema.clone());
        }
        self.plan_columns(draft)?;
        if is_in(schemas, table) {
            return Ok(());
        }
        self.plan_key(draft);
        let catalog = self.catalog;
        let is_read =
            |name: &str| catalog.tables().any(|other| other.sql == table.sql && other.position(name).is_some());
        self.plan_spare_columns(draft, is_read);
        self.plan_indexes(draft);
        if draft.existing.is_none() {
            let defaults: Vec<String> = draft.shape.columns.iter().map(|column| column.default.clone()).collect();
            draft.shape.definition = ddl::create_table(self.dialect, catalog, table, &defaults);
        }
        Ok(())
    }

    fn plan_all_links(&mut self, drafts: &mut [Draft<'a>], matches: &[Option<Match<'a>>]) {
        let target = |(place, table): (usize, &Table)| {
            let draft = drafts.iter().find(|draft| draft.table.sql == table.sql)?;
            let tag = |&column: &usize| match draft.table.position(&table.columns[column].name) {
                Some(defined) => Some(draft.tag(defined)),
                None => matches[place].as_ref()?.columns[column],
            };
            let is_view = draft.existing.as_ref().is_some_and(|existing| existing.matched.found.is_view());
            Some(Target { draft, key: table.key.iter().map(tag).collect::<Option<_>>()? }).filter(|_| !is_view)
        };
        let targets: Vec<_> = self.catalog.tables().enumerate().map(target).collect();
        let links: Vec<_> =
            drafts.iter().map(|draft| draft.may_change.then(|| self.plan_links(draft, &targets))).collect();
        for (draft, links) in drafts.iter_mut().zip(links) {
            if let Some(links) = links {
                draft.shape.links = links;
            }
        }
    }

    /// What makes the schemas and sequences that are missing, what moves the latter past the ids, and what drops them.
    fn plan_prerequisites(&mut self, drafts: &[Draft<'_>], present: &Present) -> [Vec<String>; 3] {
        let [mut create, mut start, mut drop] = [Vec::new(), Vec::new(), Vec::new()];
        for draft in drafts.iter().filter(|draft| draft.may_change) {
            for needed in ddl::prerequisites(self.dialect, &[draft.table]) {
                if present.inspection.names.contains(&needed.name) || create.contains(&needed.create()) {
                    continue;
                }
                self.plan.change(format!("create the {} {}", needed.kind.to_lowercase(), needed.name.replace('"', "")));
                create.push(needed.create());
                drop.insert(0, format!("DROP {} {}", needed.kind, needed.name));
                start.extend(
                    ddl::start_sequence(draft.table).filter(|_| needed.kind == "SEQUENCE" && draft.existing.is_some()),
                );
            }
        }
        [create, start, drop]
    }

    /// Those that are to be dropped.
    fn plan_spare_tables(&mut self, present: &Present, matches: &[Option<Match<'_>>]) -> Vec<TableShape> {
        let mut dropped = Vec::new();
        for (place, (listed, found)) in present.others.iter().enumerate() {
            let table = listed.as_table();
            let label = table.label();
            let is_renamed = matches.iter().flatten().any(|each| std::ptr::eq(each.found, found));
            if !is_renamed
                && !self.wishes.leaves_out(&label)
                && self.plan.lose(self.wishes, &label, format!("drop the table {label}"))
            {
                dropped.push(shapes::of_found(self.dialect, matches.len() + place, &table.sql, found));
            }
        }
        dropped
    }
}
