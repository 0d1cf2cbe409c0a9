//! Which foreign keys become links, and which columns each takes.

use std::collections::HashSet;

use rest_store::{Dialect, FoundLink};

use crate::{
    source::{Report, Source},
    types::FieldType,
};

#[derive(Clone)]
pub(crate) struct Link {
    /// Among the sources.
    pub(crate) target: usize,
    /// In the order of the target's id.
    pub(crate) columns: Vec<usize>,
    /// Those of them that no other field has.
    pub(crate) own: Vec<usize>,
    pub(crate) is_id: bool,
    pub(crate) is_optional: bool,
    pub(crate) on_delete: String,
    /// It holds another unique value than the id.
    is_diverted: bool,
    /// What the target's id makes of each column.
    types: Vec<FieldType>,
}

/// The links of one table, and its id as its struct has it.
#[derive(Clone, Default)]
pub(crate) struct Linked {
    pub(crate) links: Vec<Link>,
    /// Each column of the id, in the order in which other links must name them.
    pub(crate) id: Vec<(usize, FieldType)>,
}

struct Linker<'a> {
    dialect: &'a dyn Dialect,
    sources: &'a [Source],
    done: Vec<Linked>,
    progress: Vec<Progress>,
    report: &'a mut Report,
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Waiting,
    FindingId,
    HasId,
}

/// One for each source.
pub(crate) fn find(dialect: &dyn Dialect, sources: &[Source], report: &mut Report) -> Vec<Linked> {
    let count = sources.len();
    let mut linker = Linker {
        dialect,
        sources,
        done: vec![Linked::default(); count],
        progress: vec![Progress::Waiting; count],
        report,
    };
    (0..count).for_each(|table| linker.find_id(table));
    (0..count).for_each(|table| linker.find_others(table));
    linker.done
}

impl Linker<'_> {
    fn target_of(&self, key: &FoundLink) -> Option<usize> {
        self.sources.iter().position(|source| source.found.is_target_of(key))
    }

    /// An id that holds a link depends on its target's, so that comes first.
    fn find_id(&mut self, table: usize) {
        if self.progress[table] != Progress::Waiting {
            return;
        }
        self.progress[table] = Progress::FindingId;
        let source = &self.sources[table];
        let mut links: Vec<Link> = Vec::new();
        for key in &source.found.links {
            let is_in_id =
                source.places(&key.columns).is_some_and(|places| places.iter().all(|place| source.key.contains(place)));
            let Some(target) = self.target_of(key).filter(|_| is_in_id) else { continue };
            self.find_id(target);
            let overlaps = |link: &Link| {
                links.iter().any(|other| other.columns.iter().any(|column| link.columns.contains(column)))
            };
            if let Some(link) = self.link(table, key).ok().filter(|link| !overlaps(link)) {
                links.push(Link { is_id: true, ..link });
            }
        }
        let mut id: Vec<(usize, FieldType)> = Vec::new();
        for &column in &source.key {
            match links.iter().find(|link| link.columns.contains(&column)) {
                _ if id.iter().any(|(known, _)| *known == column) => {}
                Some(link) => id.extend(link.columns.iter().copied().zip(link.types.iter().copied())),
                None => id.push((column, source.types[column])),
            }
        }
        self.done[table] = Linked { links, id };
        self.progress[table] = Progress::HasId;
    }

    fn find_others(&mut self, table: usize) {
        let source = &self.sources[table];
        let mut candidates: Vec<(&FoundLink, Result<Link, &str>)> =
            source.found.links.iter().map(|key| (key, self.link(table, key))).collect();
        candidates.sort_by_key(|(_, link)| link.as_ref().map_or(0, |link| link.columns.len()));
        let mut seen: HashSet<(usize, Vec<usize>)> =
            self.done[table].links.iter().map(|link| (link.target, link.columns.clone())).collect();
        candidates
            .retain(|(_, link)| link.as_ref().map_or(true, |link| seen.insert((link.target, link.columns.clone()))));
        let wide: Vec<Vec<usize>> =
            candidates.iter().flat_map(|(_, link)| link).map(|link| link.columns.clone()).collect();
        for (key, link) in candidates {
            match link.and_then(|link| self.share_columns(table, link, &wide)) {
                Ok(link) => self.done[table].links.push(link),
                Err(why) => {
                    let (table, columns) = (source.label(), key.columns.join(", "));
                    self.report.notes.push(format!("`{table}` ({columns}) is plain and no link: {why}"));
                }
            }
        }
    }

    /// The error says why it cannot be one.
    fn link(&self, table: usize, key: &FoundLink) -> Result<Link, &'static str> {
        let source = &self.sources[table];
        let target = self.target_of(key).ok_or("its target is left out")?;
        let id = &self.done[target].id;
        if id.is_empty() || self.progress[target] != Progress::HasId {
            return Err("its target has no id");
        }
        let places = source.places(&key.columns).ok_or("a column is left out")?;
        let holding = |(column, _): &(usize, FieldType)| {
            let name = &self.sources[target].column(*column).name;
            Some(places[key.referred.iter().position(|referred| referred == name)?])
        };
        let (columns, is_diverted) = match id.iter().map(holding).collect::<Option<Vec<usize>>>() {
            Some(columns) => (columns, self.done[target].links.iter().any(|link| link.is_id && link.is_diverted)),
            None if places.len() == 1 && id.len() == 1 && !key.referred[0].is_empty() => (places, true),
            None => return Err("it leads to another key than its target's id"),
        };
        let types: Vec<FieldType> = id.iter().map(|(_, field)| *field).collect();
        for (&place, field) in columns.iter().zip(&types) {
            let column = source.column(place);
            let are_integers = field.kind.is_integer() && self.dialect.kind_of(column).is_integer();
            if column.is_computed {
                return Err("the database computes it");
            } else if !is_diverted && !are_integers && !self.dialect.holds(column, &field.as_column()) {
                return Err("its type is not that of its target's id");
            }
        }
        let is_optional = columns.iter().any(|&place| source.is_nullable(place));
        Ok(Link {
            target,
            own: columns.clone(),
            columns,
            is_id: false,
            is_optional,
            on_delete: key.on_delete.clone(),
            is_diverted,
            types,
        })
    }

    /// A column that the id or another link has too stays theirs, or gets a plain field.
    fn share_columns(&self, table: usize, mut link: Link, all: &[Vec<usize>]) -> Result<Link, &'static str> {
        let source = &self.sources[table];
        let Linked { links, id } = &self.done[table];
        let is_wide = link.columns.len() > 1;
        for (place, field) in link.columns.clone().into_iter().zip(link.types.clone()) {
            let holder = links.iter().find(|other| other.own.contains(&place));
            let is_in_several = is_wide && all.iter().filter(|columns| columns.contains(&place)).count() > 1;
            let is_always_there = link.is_optional && !source.is_nullable(place);
            if holder.is_none() && !id.iter().any(|(column, _)| *column == place) && !is_in_several && !is_always_there
            {
                continue;
            }
            let held = holder
                .and_then(|holder| Some(holder.types[holder.columns.iter().position(|column| *column == place)?]));
            if !held.unwrap_or(source.types[place]).kind.same_as(field.kind)
                || holder.is_some_and(|holder| holder.is_diverted)
            {
                return Err("it shares a column with a field of another type");
            }
            link.own.retain(|column| *column != place);
        }
        match link.own.is_empty() || link.own.iter().any(|&place| source.is_nullable(place) != link.is_optional) {
            true => Err("other fields have all its columns"),
            false => Ok(link),
        }
    }
}
