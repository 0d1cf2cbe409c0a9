//! Gives each table its struct, and each link its two sides.

use heck::ToSnakeCase;
use rest_store::Dialect;

use crate::{
    code::{Item, Member, Model, setting},
    fields::{Enums, Plain, can_name_a_filter},
    joins::{self, Join},
    links::{self, Link, Linked},
    names::{self, Taken},
    source::{Report, Source},
};

/// Routes that every API may have.
const OWN_PATHS: [&str; 5] = ["profile", "docs", "browser", "health", "batch"];

struct Designer<'a> {
    sources: &'a [Source],
    /// One for each source. That of a mere join table stays empty.
    structs: Vec<Item>,
    fields: Vec<Taken>,
    types: Taken,
    paths: Taken,
    enums: Enums,
}

pub(crate) fn design(dialect: &dyn Dialect, sources: &[Source], report: &mut Report) -> Model {
    let mut linked = links::find(dialect, sources, report);
    let joins: Vec<Option<Join>> = (0..sources.len()).map(|table| joins::of(table, sources, &linked)).collect();
    for (table, source) in sources.iter().enumerate() {
        if source.key.is_empty() && !source.listed.is_view && joins[table].is_none() {
            report.notes.push(format!("`{}` has no key that can be an id, so it can only be listed", source.label()));
        }
        if source.key.is_empty() || joins[table].is_some() {
            linked[table].links.clear();
        }
    }
    let mut designer = Designer {
        sources,
        structs: sources.iter().map(|_| Item::default()).collect(),
        fields: sources.iter().map(|_| Taken::default()).collect(),
        types: Taken::default(),
        paths: Taken::default(),
        enums: Enums::default(),
    };
    OWN_PATHS.iter().for_each(|path| drop(designer.paths.claim(path)));
    let mut served: Vec<usize> =
        (0..sources.len()).filter(|&table| joins[table].as_ref().is_none_or(|join| join.has_more)).collect();
    // A table gets the plain name before a view does.
    served.sort_by_key(|&table| sources[table].listed.is_view);
    served.iter().for_each(|&table| designer.name(table, joins[table].is_some()));
    let link_names: Vec<Vec<String>> =
        served.iter().map(|&table| designer.add_fields(table, &linked[table], joins[table].is_some())).collect();
    for (&table, names) in served.iter().zip(&link_names) {
        designer.add_inverses(table, &linked[table].links, names);
    }
    for (table, join) in joins.iter().enumerate() {
        join.iter().for_each(|join| designer.add_many_to_many(table, join));
    }
    let structs = served.iter().map(|&table| std::mem::take(&mut designer.structs[table])).collect();
    Model { structs, enums: designer.enums.0.into_iter().map(|(_, item)| item).collect() }
}

impl Designer<'_> {
    fn name(&mut self, table: usize, is_join: bool) {
        let source = &self.sources[table];
        let schema = source.listed.named_schema();
        let mut wanted = names::singular(&source.listed.name);
        if let Some(schema) = schema.filter(|_| self.types.has(&wanted)) {
            wanted = names::camel(schema, "schema") + &wanted;
        }
        let name = self.types.claim_type(&wanted);
        let derived = names::derived_path(&name);
        let path = self.paths.claim(&names::usual_path(&wanted));
        let mut attributes = Vec::from_iter(schema.map(|schema| setting("schema", &[schema])));
        attributes
            .extend((derived.to_snake_case() != source.listed.name).then(|| setting("table", &[&source.listed.name])));
        if path != derived {
            attributes.extend([setting("path", &[&path]), setting("collection_rel", &[&path])]);
        }
        attributes.extend(match () {
            () if source.key.is_empty() => Some("no_id".to_owned()),
            () if source.listed.is_view || is_join => Some("read_only".to_owned()),
            () => source.takes_no_rows.then(|| "disable(create)".to_owned()),
        });
        self.structs[table] = Item { name, doc: source.found.comment.clone(), attributes, members: Vec::new() };
    }

    /// The id comes first. Gives the name of each link.
    fn add_fields(&mut self, table: usize, linked: &Linked, is_join: bool) -> Vec<String> {
        let source = &self.sources[table];
        let id = linked.id.iter().map(|(place, _)| *place);
        let order: Vec<usize> = id.chain((0..source.types.len()).filter(|place| !source.key.contains(place))).collect();
        let link_at = |place: usize| linked.links.iter().position(|link| link.own.contains(&place));
        // A column keeps its name, and a link gives way.
        let claim = |&place: &usize| {
            link_at(place)
                .is_none()
                .then(|| self.fields[table].claim_field(&names::snake(&source.column(place).name, "column")))
        };
        let plain_names: Vec<Option<String>> = order.iter().map(claim).collect();
        let mut link_names = vec![String::new(); linked.links.len()];
        for (place, name) in order.into_iter().zip(plain_names) {
            let member = match (name, link_at(place)) {
                (Some(name), _) => {
                    let is_written = !source.key.is_empty() && !source.listed.is_view && !is_join;
                    Plain { source, place, is_written }.member(name, &mut self.enums, &mut self.types)
                }
                (None, Some(link)) if link_names[link].is_empty() => {
                    let member = self.link_member(table, &linked.links[link]);
                    link_names[link].clone_from(&member.name);
                    member
                }
                (None, _) => continue,
            };
            self.structs[table].members.push(member);
        }
        link_names
    }

    /// What a link would be called: its column without `_id`, or else its target.
    fn stem_of(&self, table: usize, link: &Link) -> String {
        let target = self.structs[link.target].name.to_snake_case();
        let [only] = link.own[..] else { return target };
        let column = names::snake(&self.sources[table].column(only).name, "column");
        let mut stem = column.as_str();
        // The derive would take a further `_id` off.
        while let Some(shorter) =
            ["_id", "_uuid", "_fk", "_code", "_number"].iter().find_map(|ending| stem.strip_suffix(ending))
        {
            stem = shorter;
        }
        if stem == "id" { target } else { stem.to_owned() }
    }

    fn link_member(&mut self, table: usize, link: &Link) -> Member {
        let source = &self.sources[table];
        let stem = self.stem_of(table, link);
        let is_free = !self.fields[table].has(&stem) && !stem.ends_with("_id");
        let name = self.fields[table].claim_field(&if is_free { stem } else { format!("{stem}_link") });
        let columns = self.column_names(table, link);
        let mut attributes = Vec::from_iter(link.is_id.then(|| "id".to_owned()));
        attributes.extend(
            (columns != [format!("{}_id", name.trim_start_matches("r#"))]).then(|| setting("column", &columns)),
        );
        attributes.extend((!link.is_id && self.is_one_to_one(table, link)).then(|| "unique".to_owned()));
        attributes.extend(can_name_a_filter(&name).then(|| "filter".to_owned()));
        attributes.extend(match link.on_delete.as_str() {
            "CASCADE" => Some("on_delete = cascade".to_owned()),
            "SET NULL" if link.is_optional => Some("on_delete = set_null".to_owned()),
            _ => None,
        });
        let ty = format!("Link<{}>", self.structs[link.target].name);
        let ty = if link.is_optional { format!("Option<{ty}>") } else { ty };
        Member { name, ty, doc: source.column(link.own[0]).comment.clone(), attributes }
    }

    fn column_names(&self, table: usize, link: &Link) -> Vec<String> {
        link.columns.iter().map(|&place| self.sources[table].column(place).name.clone()).collect()
    }

    fn is_one_to_one(&self, table: usize, link: &Link) -> bool {
        let source = &self.sources[table];
        let is_on_it =
            |key: &Vec<usize>| key.len() == link.columns.len() && key.iter().all(|place| link.columns.contains(place));
        if link.is_id { is_on_it(&source.key) } else { source.unique_keys().iter().any(is_on_it) }
    }

    fn add_inverses(&mut self, table: usize, links: &[Link], link_names: &[String]) {
        let holder = self.structs[table].name.clone();
        for (link, link_name) in links.iter().zip(link_names) {
            let is_single = self.is_one_to_one(table, link);
            let plain = if is_single { holder.to_snake_case() } else { names::many(&holder) };
            let is_only = link.target != table && links.iter().filter(|other| other.target == link.target).count() == 1;
            let is_clear = is_only && !self.fields[link.target].has(&plain);
            let name = if is_clear { plain } else { format!("{plain}_by_{}", link_name.trim_start_matches("r#")) };
            let ty = format!("{}<{holder}>", if is_single { "LinkBack" } else { "Links" });
            self.add_association(link.target, &name, ty, vec![format!("inverse = {link_name}")]);
        }
    }

    fn add_many_to_many(&mut self, table: usize, Join { owner, target, .. }: &Join) {
        let source = &self.sources[table];
        let schema = source.listed.schema.as_str();
        let needs_schema = self.sources[owner.target].listed.schema != schema;
        let mut join = Vec::from_iter(needs_schema.then(|| setting("schema", &[schema])));
        join.push(setting("table", &[&source.listed.name]));
        join.push(setting("owner_column", &self.column_names(table, owner)));
        join.push(setting("target_column", &self.column_names(table, target)));
        let mut attributes = vec![format!("many_to_many({})", join.join(", "))];
        attributes.extend((target.on_delete == "CASCADE").then(|| "on_delete = set_null".to_owned()));
        let name = self.add_side(table, owner.target, target, attributes);
        self.add_side(table, target.target, owner, vec![format!("inverse = {name}")]);
    }

    /// Gives `holder` the field for the rows that a join table's `far` link leads to.
    fn add_side(&mut self, join: usize, holder: usize, far: &Link, attributes: Vec<String>) -> String {
        let plain = names::many(&self.stem_of(join, far));
        let by_join = format!("{plain}_by_{}", names::snake(&self.sources[join].listed.name, "table"));
        let name = if self.fields[holder].has(&plain) { by_join } else { plain };
        let ty = format!("Links<{}>", self.structs[far.target].name);
        self.add_association(holder, &name, ty, attributes)
    }

    fn add_association(&mut self, holder: usize, name: &str, ty: String, attributes: Vec<String>) -> String {
        let name = self.fields[holder].claim_field(name);
        self.structs[holder].members.push(Member { name: name.clone(), ty, doc: String::new(), attributes });
        name
    }
}
