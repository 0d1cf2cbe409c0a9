//! Seeded pairs of models: a filled database that is migrated equals a new one, and has kept its data.

use std::collections::BTreeMap;

use rest_store::{
    Answer,
    catalog::{Column, Slot, Table},
    create_statements,
    model::parse_text,
};

use super::{
    drawn::{Design, Holds},
    *,
};

const ROWS: [i64; 3] = [1, 2, 3];

on_both!(
    async fn a_migrated_database_equals_a_new_one_and_has_kept_its_data(db: TestDatabase) {
        let first = setting("TEST_SEED", 1);
        for seed in first..first + setting("TEST_ROUNDS", 25) {
            try_pair(&db, seed).await;
        }
    }
);

async fn try_pair(kind: &TestDatabase, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let old = Design::draw(&mut random);
    let new = old.changed(&mut random);
    let db = made_for(kind, &old).await;
    fill(&db, &old).await;
    let old_outline = outline(&db).await;
    let old_data = data(&db, &old).await;

    let models = new.models();
    let mut wishes = Wishes::default();
    let (careful, ..) = migration(&db, &models, &wishes).await;
    let drops = |sql: &&String| sql.contains("DROP COLUMN") || (sql.starts_with("DROP TABLE") && !careful.up.is_framed);
    assert_eq!(careful.up.statements.iter().find(drops), None, "seed {seed}");
    wishes.losses.push("*".to_owned());
    for question in migration(&db, &models, &wishes).await.0.questions {
        if links_to_no_rows(&old, &new) {
            return;
        }
        let answer = answer(&db, &models, &question.column).await;
        wishes.answers.insert(question.column, answer);
    }
    let (plan, up, down) = migration(&db, &models, &wishes).await;
    let context = format!("seed {seed}:\n{up}\nand back:\n{down}");
    assert!(plan.questions.is_empty() && plan.withheld.is_empty(), "{context}");
    run(&db, &up, &context).await;

    assert_alike(&outline(&db).await, &outline(&made_for(kind, &new).await).await, &context);
    assert_kept(&old_data, &data(&db, &new).await, &context);
    wishes.answers.clear();
    assert_eq!(migration(&db, &new.models(), &wishes).await.1, "", "{context}");

    // What was dropped has no values to come back with.
    let was_needed = |text: &String| text.starts_with("drop the column");
    if !plan.changes.iter().map(|change| &change.text).any(was_needed) {
        run(&db, &down, &context).await;
        assert_alike(&outline(&db).await, &old_outline, &context);
        let mut restored = data(&db, &old).await;
        restored.retain(|number, _| new.field(*number).is_some());
        assert_kept(&old_data, &restored, &context);
    }
}

/// No value would do for a required link to a table that is new.
fn links_to_no_rows(old: &Design, new: &Design) -> bool {
    let mut fields = new.structs.iter().flatten().flat_map(|each| &each.fields);
    fields.any(|field| matches!(field.holds, Holds::Link(target) if !field.nullable && old.structs[target].is_none()))
}

async fn run(db: &TestDatabase, sql: &str, context: &str) {
    let mut lease = db.connect().await.lease(Intent::Write).await.unwrap();
    lease.connection_mut().run_script(sql).await.unwrap_or_else(|error| panic!("{error}\n{context}"));
}

async fn made_for(kind: &TestDatabase, design: &Design) -> TestDatabase {
    let db = if is_postgres(kind) { rest_tests::postgres().await.unwrap() } else { TestDatabase::sqlite() };
    let catalog = Catalog::build(&design.models()).unwrap();
    let statements = create_statements(db.connect().await.dialect(), &catalog, &Vec::from_iter(catalog.tables()));
    db.execute(&statements.join(";\n")).await;
    db
}

fn value(kind: Kind, row: i64) -> Value {
    let text = match kind {
        Kind::Bool => (row == 1).to_string(),
        Kind::Enum(names) => names[usize::from(row == 1)].to_owned(),
        Kind::Date => format!("2030-01-0{row}"),
        Kind::Timestamp => format!("2030-01-0{row}T00:00:00Z"),
        Kind::Uuid => format!("00000000-0000-0000-0000-00000000000{row}"),
        _ => row.to_string(),
    };
    parse_text(kind, &text).unwrap()
}

/// Each row links to the rows that have its own id, and the second is null where it can be.
async fn fill(db: &TestDatabase, design: &Design) {
    let database = db.connect().await;
    let catalog = Catalog::build(&design.models()).unwrap();
    let insert = |table: &Table| {
        let cell = |column: &Column, row| match column.nullable && (row == 2 || column.name == "deleted_at") {
            true => "NULL".to_owned(),
            false => database.dialect().literal(column, &value(column.kind, row)),
        };
        let row =
            |row| format!("({})", Vec::from_iter(table.columns.iter().map(|column| cell(column, row))).join(", "));
        format!("INSERT INTO {} VALUES {}", table.sql, ROWS.map(row).join(", "))
    };
    let inserts: Vec<String> = catalog.tables().map(insert).collect();
    // Required links can go in a circle.
    let unchecked =
        if is_postgres(db) { "SET session_replication_role = replica" } else { "PRAGMA foreign_keys = OFF" };
    db.execute(&format!("{unchecked}; {}", inserts.join("; "))).await;
}

async fn answer(db: &TestDatabase, models: &[&'static Model], name: &str) -> Answer {
    let database = db.connect().await;
    let catalog = Catalog::build(models).unwrap();
    let (table, column) = name.split_once('.').unwrap();
    let table = catalog.tables().find(|each| each.name == table).unwrap();
    let place = table.position(column).unwrap();
    let column = &table.columns[place];
    if !table.unique_keys.contains(&vec![place]) {
        return Answer::Value(value(column.kind, 1).into_text());
    }
    let case = |row| format!("WHEN {row} THEN {}", database.dialect().literal(column, &value(column.kind, row)));
    let sql = format!("CASE id {} END", ROWS.map(case).join(" "));
    Answer::Sql(if is_postgres(db) {
        format!("CAST({sql} AS {})", database.dialect().column_type(column))
    } else {
        sql
    })
}

/// Each field's values in a form that a change of type keeps, by the field's number.
async fn data(db: &TestDatabase, design: &Design) -> BTreeMap<usize, Vec<Option<String>>> {
    let catalog = Catalog::build(&design.models()).unwrap();
    let mut data = BTreeMap::new();
    for (own, mapping) in design.structs.iter().flatten().zip(catalog.resources()) {
        for field in &own.fields {
            let (table, place) = match &mapping.slots[mapping.model.field_by_ident(&field.name).unwrap().0] {
                Slot::Children(child) => (&catalog[*child].table, 2),
                Slot::Joined { side, .. } => (&catalog.joins[side.join], side.far[0]),
                slot => (&mapping.table, slot.columns()[0]),
            };
            let column = &table.columns[place];
            let query = format!("SELECT {} FROM {} ORDER BY {}", column.sql, table.sql, table.list(&table.key));
            let plain = |value: &Value| {
                value.to_text().trim_end_matches("T00:00:00Z").trim_end_matches(".00").trim_end_matches(".0").to_owned()
            };
            let values = rows(db, &query, &[column.kind]).await.concat();
            data.insert(field.number, values.iter().map(|value| (!value.is_null()).then(|| plain(value))).collect());
        }
    }
    data
}

/// A null may have been given a value.
fn assert_kept(old: &BTreeMap<usize, Vec<Option<String>>>, new: &BTreeMap<usize, Vec<Option<String>>>, context: &str) {
    for (before, after) in old.iter().filter_map(|(number, before)| Some((before, new.get(number)?))) {
        let is_kept = before.len() == after.len()
            && before.iter().zip(after).all(|(before, after)| before.is_none() || before == after);
        assert!(is_kept, "{before:?} became {after:?}\n{context}");
    }
}
