//! What PostgreSQL's catalog says of tables.

use super::dialect::{PostgresDialect, type_name};
use crate::{
    catalog::{Column, Spelling, Table},
    dialect::{Binds, Describe, FoundColumn, FoundIndex, FoundLink, FoundTable, ListedTable, Statement},
    model::{Digits, Kind, Value},
};

impl PostgresDialect {
    fn with_table_names(&self, tables: &[&Table], sql: impl FnOnce(String) -> String) -> Statement {
        self.with_names(tables.iter().map(|table| &table.sql), sql)
    }

    fn with_names<'n>(&self, names: impl Iterator<Item = &'n String>, sql: impl FnOnce(String) -> String) -> Statement {
        let mut binds = Binds::default();
        let names: Vec<Value> = names.cloned().map(Value::Text).collect();
        let array = self.text_array(&mut binds, names.iter(), "text");
        Statement::new(sql(format!("unnest({array}) WITH ORDINALITY AS wanted(name, n)")), binds)
    }
}

/// The types that some field's type stands for.
const FAMILIES: [(&str, Kind); 16] = [
    ("bool", Kind::Bool),
    ("bytea", Kind::Bytes),
    ("date", Kind::Date),
    ("float4", Kind::F32),
    ("float8", Kind::F64),
    ("int2", Kind::I16),
    ("int4", Kind::I32),
    ("int8", Kind::I64),
    ("json", Kind::Json),
    ("jsonb", Kind::Json),
    ("numeric", Kind::Decimal),
    ("text", Kind::Text),
    ("time", Kind::Time),
    ("timestamp", Kind::LocalTimestamp),
    ("timestamptz", Kind::Timestamp),
    ("uuid", Kind::Uuid),
];

fn kind_of_family(family: &str) -> Option<Kind> {
    match family.strip_suffix("[]") {
        Some(item) => kind_of_family(item)?.as_list(),
        None => FAMILIES.iter().find(|(name, _)| *name == family).map(|(_, kind)| *kind),
    }
}

/// None if only its text form can stand for it.
fn own_kind(found: &FoundColumn) -> Option<Kind> {
    let has_odd_size = found.family.starts_with("numeric")
        && (found.declared.contains('-') || (found.digits().is_some() && found.digits_of_field().is_none()));
    kind_of_family(&found.family).filter(|_| !has_odd_size)
}

fn family_holds(family: &str, kind: Kind) -> bool {
    match (kind, kind_of_family(family)) {
        (Kind::List(item), _) => family.strip_suffix("[]").is_some_and(|family| family_holds(family, *item)),
        (Kind::Text, None) | (Kind::Enum(_), Some(Kind::Text)) => true,
        // Connections are in UTC, so the two are alike.
        (Kind::Timestamp | Kind::LocalTimestamp, Some(Kind::Timestamp | Kind::LocalTimestamp)) => true,
        (_, found) => found.is_some_and(|found| found.same_as(kind)),
    }
}

/// An array can be one too, since a `Vec` holds only those of one dimension.
fn takes_text_form(found: &FoundColumn) -> bool {
    own_kind(found).is_none() || found.family.ends_with("[]")
}

impl Describe for PostgresDialect {
    fn list_tables(&self) -> Statement {
        let sql = "SELECT CAST(n.nspname AS text), n.nspname IS NOT DISTINCT FROM current_schema(), CAST(c.relname AS text),
                c.relkind NOT IN ('r', 'p'),
                CASE WHEN c.relispartition THEN 'it is a partition of ' || CAST(CAST(pg_partition_root(c.oid) AS regclass) AS text)
                    WHEN EXISTS (SELECT FROM pg_depend WHERE classid = CAST('pg_class' AS regclass) AND objid = c.oid AND deptype = 'e')
                        THEN 'it belongs to an extension'
                    WHEN NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT'))
                        THEN 'this role may not read it' END
            FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
            WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
            ORDER BY 2 DESC, n.nspname, c.relname";
        Statement::plain(sql).returning(ListedTable::KINDS)
    }

    fn describe_names(&self, names: &[String]) -> Statement {
        let sql = |wanted| {
            format!(
                "SELECT wanted.name FROM {wanted}
                WHERE EXISTS (SELECT FROM pg_class WHERE oid = to_regclass(wanted.name) AND relkind = 'S')
                    OR EXISTS (SELECT FROM pg_namespace WHERE '\"' || replace(nspname, '\"', '\"\"') || '\"' = wanted.name)"
            )
        };
        self.with_names(names.iter(), sql).returning([Kind::Text])
    }

    fn describe_links(&self, tables: &[&Table]) -> Statement {
        // A key to a partitioned table has a copy for each partition.
        let sql = |wanted| {
            format!(
                "SELECT wanted.n - 1, CAST(k.conname AS text), CAST(n.nspname AS text), CAST(target.relname AS text),
                    CASE k.confdeltype WHEN 'c' THEN 'CASCADE' WHEN 'n' THEN 'SET NULL' WHEN 'd' THEN 'SET DEFAULT' ELSE '' END,
                    pg_get_constraintdef(k.oid), CAST(own.attname AS text), CAST(far.attname AS text)
                FROM {wanted}
                JOIN pg_constraint k ON k.conrelid = to_regclass(wanted.name) AND k.contype = 'f'
                    AND NOT EXISTS (SELECT FROM pg_constraint p WHERE p.oid = k.conparentid AND p.conrelid = k.conrelid)
                JOIN pg_class target ON target.oid = k.confrelid
                JOIN pg_namespace n ON n.oid = target.relnamespace
                CROSS JOIN unnest(k.conkey, k.confkey) WITH ORDINALITY AS pair(own, far, place)
                JOIN pg_attribute own ON own.attrelid = k.conrelid AND own.attnum = pair.own
                JOIN pg_attribute far ON far.attrelid = k.confrelid AND far.attnum = pair.far
                ORDER BY 1, 2, pair.place"
            )
        };
        self.with_table_names(tables, sql).returning(FoundLink::KINDS)
    }

    fn describe_columns(&self, tables: &[&Table]) -> Statement {
        let sql = |wanted| {
            format!(
                "SELECT wanted.n - 1, CAST(a.attname AS text),
                    format_type(base.oid, CASE WHEN t.typtype = 'd' THEN t.typtypmod ELSE a.atttypmod END),
                    format_type(base.oid, -1),
                    CASE WHEN item.typcategory IN ('S', 'E') THEN 'text' ELSE CAST(item.typname AS text) END
                        || CASE WHEN base.typcategory = 'A' THEN '[]' ELSE '' END,
                    NOT (a.attnotnull OR t.typnotnull), a.atthasdef OR a.attidentity <> '' OR t.typdefault IS NOT NULL,
                    a.attgenerated <> '' OR a.attidentity = 'a',
                    CASE WHEN c.relkind = 'r' THEN 'table' WHEN c.relkind = 'p' THEN 'partitioned'
                        WHEN pg_relation_is_updatable(c.oid, true) <> 0 THEN 'writable view' ELSE 'view' END,
                    (SELECT CAST(json_agg(enumlabel ORDER BY enumsortorder) AS text) FROM pg_enum WHERE enumtypid = item.oid),
                    item.typtype IN ('e', 'r', 'm') OR EXISTS (
                        SELECT FROM pg_opclass o JOIN pg_am m ON m.oid = o.opcmethod AND m.amname = 'btree'
                        WHERE o.opcdefault AND (o.opcintype = item.oid OR o.opcintype IN (SELECT casttarget FROM pg_cast
                            WHERE castsource = item.oid AND castmethod = 'b' AND castcontext = 'i'))
                    ),
                    (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = c.oid AND adnum = a.attnum),
                    a.attidentity <> '' OR EXISTS (SELECT FROM pg_attrdef
                        WHERE adrelid = c.oid AND adnum = a.attnum AND pg_get_expr(adbin, adrelid) LIKE 'nextval(%'),
                    (SELECT CAST(collname AS text) FROM pg_collation WHERE oid = a.attcollation AND oid <> t.typcollation),
                    col_description(c.oid, a.attnum), CASE WHEN t.typtype = 'd' THEN format_type(t.oid, -1) END
                FROM {wanted}
                JOIN pg_class c ON c.oid = to_regclass(wanted.name)
                JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
                JOIN pg_type t ON t.oid = a.atttypid
                JOIN pg_type base ON base.oid = CASE WHEN t.typtype = 'd' THEN t.typbasetype ELSE t.oid END
                JOIN pg_type item ON item.oid = CASE WHEN base.typcategory = 'A' THEN base.typelem ELSE base.oid END
                ORDER BY 1, a.attnum"
            )
        };
        self.with_table_names(tables, sql).returning(FoundColumn::KINDS)
    }

    fn describe_indexes(&self, tables: &[&Table]) -> Statement {
        let sql = |wanted| {
            format!(
                "SELECT wanted.n - 1, CAST(c.relname AS text), i.indisunique,
                    NOT (SELECT relhasrules FROM pg_class WHERE oid = i.indrelid) AND i.indisvalid
                        AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = i.indrelid AND NOT indimmediate),
                    'WHERE ' || pg_get_expr(i.indpred, i.indrelid), i.indisprimary, own.oid IS NOT NULL,
                    coalesce(pg_get_constraintdef(own.oid), regexp_replace(pg_get_indexdef(c.oid), ' ON .*? USING ',
                        ' ON ' || replace(wanted.name, '\\', '\\\\') || ' USING ')),
                    CAST(a.attname AS text)
                FROM {wanted}
                JOIN pg_index i ON i.indrelid = to_regclass(wanted.name) AND i.indexprs IS NULL
                JOIN pg_class c ON c.oid = i.indexrelid
                LEFT JOIN pg_constraint own ON own.conindid = c.oid AND own.conrelid = i.indrelid AND own.contype IN ('p', 'u', 'x')
                JOIN unnest(i.indkey) WITH ORDINALITY AS k(attnum, place) ON k.place <= i.indnkeyatts
                JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum
                ORDER BY 1, 2, k.place"
            )
        };
        self.with_table_names(tables, sql).returning(FoundIndex::KINDS)
    }

    fn describe_habits(&self, tables: &[&Table]) -> Statement {
        // In `tgtype`, 1 stands for each row, 2 for BEFORE, 4 for INSERT and 64 for INSTEAD OF.
        // Older servers have no `indnullsnotdistinct`.
        // A trigger that updates a row would change its `ctid` under us.
        let sql = |wanted| {
            format!(
                "SELECT wanted.n - 1,
                    EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal),
                    EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal AND tgtype & 66 = 0),
                    EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype IN ('c', 'x'))
                        OR EXISTS (SELECT FROM pg_attribute a JOIN pg_constraint k ON k.contypid = a.atttypid WHERE a.attrelid = c.oid)
                        OR EXISTS (SELECT FROM pg_index i WHERE i.indrelid = c.oid AND i.indisunique
                            AND (i.indpred IS NOT NULL OR i.indexprs IS NOT NULL
                                OR to_json(i) ->> 'indnullsnotdistinct' = 'true')),
                    c.relkind IN ('r', 'p') AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal),
                    c.relrowsecurity, row_security_active(c.oid),
                    EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgenabled <> 'D' AND tgtype & 7 = 7),
                    (SELECT CAST(nspname AS text) FROM pg_namespace WHERE oid = c.relnamespace), CAST(c.relname AS text),
                    obj_description(c.oid, 'pg_class'), CAST(NULL AS text), CAST(NULL AS text)
                FROM {wanted} JOIN pg_class c ON c.oid = to_regclass(wanted.name)"
            )
        };
        self.with_table_names(tables, sql).returning(FoundTable::KINDS)
    }

    fn describe_stored_columns(&self, table: &Table) -> Statement {
        let sql = |wanted| {
            format!(
                "SELECT CAST(a.attname AS text), format_type(a.atttypid, -1)
                FROM {wanted}
                JOIN pg_class c ON c.oid = to_regclass(wanted.name) AND c.relkind IN ('r', 'p')
                JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = ''
                ORDER BY a.attnum"
            )
        };
        self.with_table_names(&[table], sql).returning([Kind::Text, Kind::Text])
    }

    fn describe_dependents(&self, table: &Table) -> Statement {
        let sql = |wanted| {
            format!(
                "SELECT CAST(c.relname AS text),
                    CASE WHEN NOT c.relrowsecurity AND has_table_privilege(c.oid, 'SELECT') THEN
                        format('%s d WHERE %s', CAST(c.oid AS regclass), (
                            SELECT string_agg(format('d.%I = t0.%I', own.attname, far.attname), ' AND ')
                            FROM unnest(k.conkey, k.confkey) AS pair(own, far)
                            JOIN pg_attribute own ON own.attrelid = k.conrelid AND own.attnum = pair.own
                            JOIN pg_attribute far ON far.attrelid = k.confrelid AND far.attnum = pair.far))
                    END
                FROM {wanted}
                JOIN pg_constraint k ON k.confrelid = to_regclass(wanted.name) AND k.confdeltype IN ('c', 'n', 'd')
                JOIN pg_class c ON c.oid = k.conrelid AND NOT c.relispartition"
            )
        };
        self.with_table_names(&[table], sql).returning([Kind::Text, Kind::Text])
    }

    fn learn_spelling(&self, column: &mut Column, found: &FoundColumn, _: &[String]) {
        if matches!(column.kind, Kind::Text) && takes_text_form(found) {
            column.spelling = Spelling::TextForm { is_ordered: found.is_ordered && !found.family.ends_with("[]") };
        }
    }

    fn holds(&self, found: &FoundColumn, column: &Column) -> bool {
        if matches!(column.kind, Kind::Text) && takes_text_form(found) {
            return true;
        }
        // A column with a size rounds in silence, so the field must know that size and refuse first.
        let is_within =
            |size: Digits| column.digits.is_some_and(|own| own.scale == size.scale && own.precision <= size.precision);
        let is_sized_alike = !found.family.starts_with("numeric") || found.digits().is_none_or(is_within);
        family_holds(&found.family, column.kind) && is_sized_alike
    }

    fn kind_of(&self, found: &FoundColumn) -> Kind {
        own_kind(found).unwrap_or(Kind::Text)
    }

    fn looks_like_ours(&self, table: &FoundTable) -> bool {
        table.columns.iter().all(|found| {
            let declared = found.declared.replace(" without time zone", "").replace(" with time zone", "tz");
            let is_our_type = own_kind(found).is_some_and(|kind| type_name(kind, found.digits_of_field()) == declared);
            is_our_type && found.domain.is_empty() && !found.default.starts_with("nextval(")
        })
    }
}
