//! What SQLite says of tables. A column's type is only a word, and decides little of what it holds.

use super::{
    definition::{Definition, Rule},
    dialect::SqliteDialect,
    spelling,
};
use crate::{
    catalog::{Column, Numbering, Table, quote},
    dialect::{Binds, Describe, FoundColumn, FoundIndex, FoundLink, FoundTable, ListedTable, Statement},
    json::JsonWriter,
    model::{Kind, Value},
};

impl SqliteDialect {
    fn with_table_names(&self, tables: &[&Table], sql: &str) -> Statement {
        let mut binds = Binds::default();
        let names = JsonWriter::text(|out| out.array(|out| tables.iter().for_each(|table| out.string(&table.name))));
        binds.push(Kind::Text, Value::Text(names));
        Statement::new(sql, binds)
    }
}

#[derive(PartialEq)]
enum Affinity {
    Integer,
    Text,
    /// Also a column with no type, which stores what it is given.
    Blob,
    Real,
    Numeric,
}

/// By SQLite's own rules, in their order.
fn affinity(declared: &str) -> Affinity {
    let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    match () {
        () if has(&["INT"]) => Affinity::Integer,
        () if has(&["CHAR", "CLOB", "TEXT"]) => Affinity::Text,
        () if has(&["BLOB"]) || declared.is_empty() => Affinity::Blob,
        () if has(&["REAL", "FLOA", "DOUB"]) => Affinity::Real,
        () => Affinity::Numeric,
    }
}

/// For a type in upper case.
fn kind_of_type(declared: &str) -> Option<Kind> {
    let word = declared.split(['(', ' ']).next().unwrap_or_default();
    Some(match (affinity(declared), word) {
        (Affinity::Integer, "SMALLINT") => Kind::I16,
        (Affinity::Integer, "INTEGER") => Kind::I32,
        (Affinity::Integer, _) => Kind::I64,
        (Affinity::Text, _) => Kind::Text,
        (Affinity::Blob, "") => return None,
        (Affinity::Blob, _) => Kind::Bytes,
        (Affinity::Real, "REAL") => Kind::F32,
        (Affinity::Real, _) => Kind::F64,
        (_, "BOOL" | "BOOLEAN" | "BIT") => Kind::Bool,
        (_, "DECIMAL" | "NUMERIC" | "NUMBER" | "MONEY") => Kind::Decimal,
        (_, "DATE") => Kind::Date,
        (_, "TIME") => Kind::Time,
        (_, "UUID") => Kind::Uuid,
        (_, "JSON" | "JSONB") => Kind::Json,
        (_, "BINARY" | "VARBINARY") => Kind::Bytes,
        _ if word.starts_with("TIMESTAMP") || word.starts_with("DATETIME") => Kind::Timestamp,
        _ => return None,
    })
}

impl Describe for SqliteDialect {
    fn list_tables(&self) -> Statement {
        let sql =
            "SELECT '', TRUE, name, type <> 'table', iif(type = 'shadow', 'a virtual table keeps its data in it', NULL)
            FROM pragma_table_list WHERE schema = 'main' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name";
        Statement::plain(sql).returning(ListedTable::KINDS)
    }

    fn describe_names(&self, _: &[String]) -> Statement {
        Statement::plain("SELECT '' WHERE FALSE").returning([Kind::Text])
    }

    fn describe_links(&self, tables: &[&Table]) -> Statement {
        // A foreign key may spell its target's names in another case, or leave the columns out.
        let sql = r#"SELECT wanted.key, CAST(k.id AS TEXT), '', coalesce(target.name, k."table"),
                iif(k.on_delete IN ('NO ACTION', 'RESTRICT'), '', k.on_delete), '', k."from",
                (SELECT name FROM pragma_table_xinfo(target.name) WHERE iif(k."to" IS NULL, pk = k.seq + 1, name = k."to" COLLATE NOCASE))
            FROM json_each(?1) wanted
            JOIN pragma_foreign_key_list(wanted.value) k
            LEFT JOIN sqlite_schema target ON target.name = k."table" COLLATE NOCASE AND target.type = 'table'
            ORDER BY 1, k.id DESC, k.seq"#;
        self.with_table_names(tables, sql).returning(FoundLink::KINDS)
    }

    fn read_definition(&self, table: &mut FoundTable) {
        let Some(definition) = Definition::parse(&table.definition) else { return };
        table.comment.clone_from(&definition.comment);
        for found in &mut table.columns {
            let Some(column) = definition.columns.iter().find(|column| column.name == found.name) else { continue };
            found.comment.clone_from(&column.comment);
            let mut checks = column.clauses.iter().filter(|clause| clause.rule == Rule::Check);
            found.is_checked_json = checks.any(|check| check.sql.to_uppercase().contains("JSON_VALID("));
        }
    }

    fn describe_columns(&self, tables: &[&Table]) -> Statement {
        // A hidden column is one of a virtual table's own. A sole INTEGER key is the row's number, unless it has an index.
        let sql = "SELECT place, name, type, type, upper(type), NOT is_required, dflt_value IS NOT NULL OR hidden > 1 OR is_serial,
                hidden > 1, relation, NULL, TRUE, dflt_value, is_serial, NULL, NULL, NULL
            FROM (SELECT wanted.key AS place, c.cid, c.name, c.type, c.\"notnull\" AS is_required, c.dflt_value, c.hidden,
                    c.pk AND upper(c.type) = 'INTEGER'
                        AND NOT EXISTS (SELECT 1 FROM pragma_index_list(s.name) WHERE origin = 'pk') AS is_serial,
                    CASE WHEN s.type = 'table' THEN 'table'
                        WHEN EXISTS (SELECT 1 FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = s.name COLLATE NOCASE)
                        THEN 'writable view' ELSE 'view' END AS relation
                FROM json_each(?1) wanted
                JOIN sqlite_schema s ON s.name = wanted.value COLLATE NOCASE AND s.type IN ('table', 'view')
                JOIN pragma_table_xinfo(s.name) c ON c.hidden <> 1)
            ORDER BY place, cid";
        self.with_table_names(tables, sql).returning(FoundColumn::KINDS)
    }

    fn describe_indexes(&self, tables: &[&Table]) -> Statement {
        // An INTEGER PRIMARY KEY is the table itself, and has no index.
        let sql = "SELECT wanted.key, i.name, i.\"unique\", FALSE, iif(i.partial, s.sql, NULL), FALSE, i.origin <> 'c', s.sql,
                coalesce(c.name, ''), c.seqno
            FROM json_each(?1) wanted JOIN pragma_index_list(wanted.value) i ON i.origin <> 'pk' JOIN pragma_index_info(i.name) c
            LEFT JOIN sqlite_schema s ON s.name = i.name AND s.type = 'index'
            UNION ALL
            SELECT wanted.key, '', TRUE, FALSE, NULL, TRUE, TRUE, NULL, c.name, c.pk
            FROM json_each(?1) wanted JOIN pragma_table_info(wanted.value) c ON c.pk
            ORDER BY 1, 2, 10";
        self.with_table_names(tables, sql).returning(FoundIndex::KINDS)
    }

    fn describe_habits(&self, tables: &[&Table]) -> Statement {
        // SQLite keeps only the text of a trigger or a check. A word that is found in error costs a statement, no more.
        let sql = "SELECT wanted.key,
                EXISTS (SELECT 1 FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = s.name COLLATE NOCASE),
                EXISTS (SELECT 1 FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = s.name COLLATE NOCASE
                    AND upper(sql) GLOB '*[^A-Z0-9_]AFTER[^A-Z0-9_]*'),
                upper(s.sql) GLOB '*[^A-Z0-9_]CHECK[^A-Z0-9_]*'
                    OR EXISTS (SELECT 1 FROM pragma_index_list(s.name) i JOIN pragma_index_xinfo(i.name) c
                        WHERE i.\"unique\" AND c.key AND (i.partial OR c.name IS NULL OR c.coll <> 'BINARY')),
                s.type = 'table' AND NOT (SELECT wr FROM pragma_table_list(s.name)), FALSE, FALSE, FALSE,
                '', s.name, NULL, s.sql,
                (SELECT json_group_array(sql) FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = s.name COLLATE NOCASE)
            FROM json_each(?1) wanted
            JOIN sqlite_schema s ON s.name = wanted.value COLLATE NOCASE AND s.type IN ('table', 'view')";
        self.with_table_names(tables, sql).returning(FoundTable::KINDS)
    }

    fn describe_stored_columns(&self, table: &Table) -> Statement {
        let sql = "SELECT c.name, c.type
            FROM json_each(?1) wanted
            JOIN sqlite_schema s ON s.name = wanted.value COLLATE NOCASE AND s.type = 'table'
            JOIN pragma_table_xinfo(s.name) c ON NOT c.hidden
            ORDER BY c.cid";
        self.with_table_names(&[table], sql).returning([Kind::Text, Kind::Text])
    }

    fn describe_dependents(&self, table: &Table) -> Statement {
        let sql = r#"SELECT s.name, printf('"%w" d WHERE ', s.name) || group_concat(printf('d."%w" = t0."%w"', k."from",
                coalesce(k."to", (SELECT name FROM pragma_table_info(wanted.value) WHERE pk = k.seq + 1))), ' AND ')
            FROM json_each(?1) wanted
            JOIN sqlite_schema s ON s.type = 'table'
            JOIN pragma_foreign_key_list(s.name) k ON k."table" = wanted.value COLLATE NOCASE
            WHERE k.on_delete NOT IN ('NO ACTION', 'RESTRICT')
            GROUP BY s.name, k.id"#;
        self.with_table_names(&[table], sql).returning([Kind::Text, Kind::Text])
    }

    fn sample(&self, table: &Table, column: &Column, found: &FoundColumn) -> Option<Statement> {
        spelling::sample(table, column, found)
    }

    fn storage_classes(&self, table: &Table, column: &FoundColumn, most: usize) -> Option<Statement> {
        let value = format!("t.{}", quote(&column.name));
        let rows =
            format!("SELECT typeof({value}) AS class FROM {} t WHERE {value} IS NOT NULL LIMIT {most}", table.sql);
        Some(Statement::plain(format!("SELECT DISTINCT class FROM ({rows})")).returning([Kind::Text]))
    }

    fn learn_spelling(&self, column: &mut Column, found: &FoundColumn, sample: &[String]) {
        spelling::learn(column, found, sample);
        column.turns_text_into_numbers = found.family != "ANY" && affinity(&found.family) == Affinity::Numeric;
        column.numbering = if found.has_default { Numbering::ByTable } else { Numbering::AfterLargest };
    }

    fn holds(&self, found: &FoundColumn, column: &Column) -> bool {
        if found.family.is_empty() || found.family == "ANY" {
            return true;
        }
        let affinity = affinity(&found.family);
        let named = kind_of_type(&found.family);
        // Programs put what they like under these names, such as seconds in a DATETIME.
        let is_loose = affinity == Affinity::Numeric && !matches!(named, Some(Kind::Bool));
        match (column.kind, named) {
            (Kind::Bool, _) => affinity == Affinity::Integer || matches!(named, Some(Kind::Bool)),
            (Kind::I16 | Kind::I32 | Kind::I64, _) => matches!(affinity, Affinity::Integer | Affinity::Numeric),
            (Kind::F32 | Kind::F64, _) => affinity == Affinity::Real || is_loose,
            (Kind::Bytes, _) => affinity == Affinity::Blob || is_loose,
            (_, Some(Kind::Text)) => true,
            (Kind::Text, _) => matches!(affinity, Affinity::Blob | Affinity::Numeric),
            (Kind::Timestamp | Kind::LocalTimestamp, Some(Kind::Timestamp)) | (Kind::List(_), Some(Kind::Json)) => true,
            (kind, named) => named.is_some_and(|named| named.same_as(kind)),
        }
    }

    fn kind_of(&self, found: &FoundColumn) -> Kind {
        if found.is_checked_json { Kind::Json } else { kind_of_type(&found.family).unwrap_or(Kind::Text) }
    }

    fn misfit(&self) -> Option<&'static str> {
        Some("x'ff'")
    }

    fn widest(&self, kind: Kind) -> Kind {
        match kind {
            Kind::I16 | Kind::I32 => Kind::I64,
            Kind::F32 => Kind::F64,
            other => other,
        }
    }

    fn looks_like_ours(&self, table: &FoundTable) -> bool {
        const OUR_TYPES: [&str; 11] =
            ["BOOLEAN", "SMALLINT", "INTEGER", "BIGINT", "REAL", "DOUBLE", "DATE", "TIME", "TIMESTAMP", "BLOB", "TEXT"];
        let has_our_types = table.columns.iter().all(|column| OUR_TYPES.contains(&column.declared.as_str()));
        has_our_types && Definition::parse(&table.definition).is_some_and(|definition| definition.is_spelt_as_ours())
    }
}
