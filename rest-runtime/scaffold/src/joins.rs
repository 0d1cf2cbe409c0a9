//! Tables that only link two others.

use rest_store::model::Kind;

use crate::{
    links::{Link, Linked},
    names,
    source::Source,
};

pub(crate) struct Join {
    /// The link to the side that owns the association.
    pub(crate) owner: Link,
    pub(crate) target: Link,
    /// Whether it holds more than the pairs show, and so is a resource too, which is only read.
    pub(crate) has_more: bool,
}

pub(crate) fn of(table: usize, sources: &[Source], linked: &[Linked]) -> Option<Join> {
    let source = &sources[table];
    let [first, second] = &linked[table].links[..] else { return None };
    let is_paired = |place: &usize| first.columns.contains(place) || second.columns.contains(place);
    let others: Vec<usize> = (0..source.types.len()).filter(|place| !is_paired(place)).collect();
    let is_bookkeeping = |&place: &usize| {
        let is_time = matches!(source.types[place].kind, Kind::Timestamp | Kind::LocalTimestamp);
        source.column(place).is_serial || (is_time && source.column(place).has_default)
    };
    let is_on_pair = |key: &Vec<usize>| key.len() == source.types.len() - others.len() && key.iter().all(is_paired);
    let keys = source.unique_keys();
    let has_pairs_once = keys.iter().any(is_on_pair) || (keys.is_empty() && others.is_empty());
    let is_linked_to = linked.iter().flat_map(|other| &other.links).any(|link| link.target == table);
    let is_plain = !first.is_optional && !second.is_optional && !source.takes_no_rows;
    if !has_pairs_once || !others.iter().all(is_bookkeeping) || is_linked_to || !is_plain {
        return None;
    }
    let name = names::snake(&source.listed.name, "table");
    let stem = |link: &Link| names::snake(&names::singular(&sources[link.target].listed.name), "table");
    let mut ends = [first.clone(), second.clone()];
    ends.sort_by_key(|end| (!name.starts_with(&stem(end)), end.columns.clone()));
    let [owner, target] = ends;
    Some(Join { owner, target, has_more: !others.is_empty() || keys.is_empty() })
}
