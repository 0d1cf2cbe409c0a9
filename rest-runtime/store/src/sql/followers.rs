//! What went with each row that is in the trash, so that a restore can bring it back.

use super::{fields::qualified, select_list::TOP, store::Store};
use crate::{
    Dialect, OwnSchema, Rows, Statement,
    catalog::{Catalog, Column, Mapping, MappingId, Table},
    create_own_table,
    model::{Key, Kind, Value},
    own_table,
};

pub static TRASH_SCHEMA: OwnSchema =
    OwnSchema { name: "trash", tables: &["rest_trash"], create: version_1, upgrades: &[] };

const LEADER: [usize; 2] = [0, 1];
const FOLLOWER: [usize; 2] = [2, 3];
const LINK: usize = 4;
const ALL: [usize; 5] = [0, 1, 2, 3, 4];

/// A row is named by its table and its id as text. `link` is empty where the follower itself went.
fn table() -> Table {
    let names = ["leader_table", "leader_id", "follower_table", "follower_id", "link"];
    own_table("rest_trash", 0, names.map(|name| Column::new(name, Kind::Text)))
}

fn version_1(dialect: &dyn Dialect) -> Vec<String> {
    create_own_table(dialect, &Table { indexes: vec![LEADER.to_vec(), FOLLOWER.to_vec()], ..table() })
}

/// A row that a delete changed, because it linked to the leader.
#[derive(Clone, Debug)]
pub struct Follower {
    pub leader: (MappingId, Key),
    pub row: (MappingId, Key),
    /// The field whose link to the leader it lost. None if it went to the trash too.
    pub lost_link: Option<usize>,
}

fn named(mapping: &Mapping, key: &Key) -> Key {
    Key(vec![Value::Text(mapping.table.label()), Value::Text(key.to_string())])
}

fn all_named(mapping: &Mapping, keys: &[Key]) -> Vec<Key> {
    keys.iter().map(|key| named(mapping, key)).collect()
}

/// None if the model no longer has such a row.
fn parse_row(catalog: &Catalog, names: &[Value]) -> Option<(MappingId, Key)> {
    let mapping = catalog.resources().iter().find(|mapping| mapping.table.label() == names[0].to_text())?;
    Some((mapping.id, Key::parse(&mapping.model.key_kinds(), &names[1].to_text())?))
}

impl Store {
    pub fn remember_followers(&self, followers: &[Follower]) -> Statement {
        let row = |Follower { leader, row, lost_link }: &Follower| {
            let mapping = &self.catalog[row.0];
            let mut values = named(&self.catalog[leader.0], &leader.1).joined(&named(mapping, &row.1));
            values.push(Value::Text(lost_link.map_or("", |field| mapping.model.fields[field].ident).to_owned()));
            values
        };
        self.sql(None).insert_many(&table(), &ALL, &followers.iter().map(row).collect::<Vec<_>>())
    }

    /// Rows for [`Self::followers`].
    pub fn select_followers(&self, leaders: &Mapping, keys: &[Key]) -> Statement {
        let table = table();
        let mut writer = self.sql(None);
        let condition = writer.among(TOP, &table, &LEADER, &all_named(leaders, keys));
        let list = qualified(TOP, &table, &ALL);
        let sql = format!("SELECT {list} FROM {} {TOP} WHERE {condition} ORDER BY {list}", table.sql);
        writer.finish(sql).returning([Kind::Text; ALL.len()])
    }

    pub fn followers(&self, rows: &Rows) -> Vec<Follower> {
        let follower = |values: &Vec<Value>| {
            let leader = parse_row(&self.catalog, &values[LEADER[0]..])?;
            let row = parse_row(&self.catalog, &values[FOLLOWER[0]..])?;
            let lost_link = match &*values[LINK].to_text() {
                "" => None,
                ident => Some(self.catalog[row.0].model.field_by_ident(ident)?.0),
            };
            Some(Follower { leader, row, lost_link })
        };
        rows.iter().filter_map(follower).collect()
    }

    /// For rows that have left the trash. The links that they lost to rows that are still there stay remembered.
    pub fn forget_restored(&self, mapping: &Mapping, keys: &[Key]) -> [Statement; 2] {
        let rows = all_named(mapping, keys);
        let as_gone: Vec<Key> = rows.iter().map(|row| row.joined(&Key(vec![Value::Text(String::new())]))).collect();
        [
            self.sql(None).delete(&table(), &LEADER, &rows),
            self.sql(None).delete(&table(), &[FOLLOWER[0], FOLLOWER[1], LINK], &as_gone),
        ]
    }

    /// For a to-one that has been given another target since it lost one.
    pub fn forget_lost_links(&self, mapping: &Mapping, keys: &[Key], field: usize) -> Statement {
        let link = Key(vec![Value::Text(mapping.model.fields[field].ident.to_owned())]);
        let links: Vec<Key> = all_named(mapping, keys).iter().map(|row| row.joined(&link)).collect();
        self.sql(None).delete(&table(), &[FOLLOWER[0], FOLLOWER[1], LINK], &links)
    }

    /// For rows that are gone for good, since other rows may get their ids.
    pub fn forget_removed(&self, mapping: &Mapping, keys: &[Key]) -> Vec<Statement> {
        let has_trash = |mapping: &Mapping| mapping.table.deleted_at.is_some();
        let may_follow = mapping.slots.iter().filter(|slot| slot.owner().is_none()).filter_map(|slot| slot.target());
        let roles = [(LEADER, has_trash(mapping)), (FOLLOWER, may_follow.map(|id| &self.catalog[id]).any(has_trash))];
        let forget =
            |(columns, _): &([usize; 2], bool)| self.sql(None).delete(&table(), columns, &all_named(mapping, keys));
        roles.iter().filter(|(_, is_possible)| *is_possible).map(forget).collect()
    }
}
