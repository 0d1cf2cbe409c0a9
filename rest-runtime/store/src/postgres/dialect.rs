use std::borrow::Cow;

use std::time::Duration;

use super::timeouts;
use crate::{
    catalog::{Column, Spelling, Table, quote},
    dialect::{
        Binds, Bookkeeping, Bounds, Dialect, FoundColumn, HABIT_KINDS, INDEX_KINDS, Isolation, Lock, Statement,
        in_rows, text_literal,
    },
    model::{Digits, Key, Kind, Value},
};

#[derive(Default)]
pub(crate) struct PostgresDialect {
    /// A COLLATE clause under which `lower` knows every script, whatever the database's own locale.
    unicode: String,
}

impl PostgresDialect {
    /// Gives the name that [`Self::new`] takes, if the server has such a collation.
    pub(crate) fn find_collation() -> Statement {
        let collations = "SELECT CAST(min(collname) AS text) FROM pg_collation \
        WHERE collname IN ('und-x-icu', 'pg_c_utf8', 'C.utf8') AND current_setting('server_encoding') = 'UTF8' \
        GROUP BY collname ORDER BY collname <> 'und-x-icu' LIMIT 1";
        Statement::plain(collations).returning([Kind::Text])
    }

    pub(crate) fn new(unicode_collation: Option<String>) -> Self {
        Self { unicode: unicode_collation.map(|name| format!(" COLLATE {}", quote(&name))).unwrap_or_default() }
    }

    fn text_array<'v>(&self, binds: &mut Binds, values: impl Iterator<Item = &'v Value>, item_type: &str) -> String {
        format!("CAST({} AS {item_type}[])", self.placeholder(binds, Kind::Text, Value::Text(array_text(values))))
    }

    fn advisory_lock(&self, function: &str, name: &str) -> Statement {
        let mut binds = Binds::default();
        let name = self.placeholder(&mut binds, Kind::Text, Value::Text(name.to_owned()));
        Statement::new(format!("SELECT {function}(hashtextextended({name}, 0))"), binds)
    }

    fn with_table_names(&self, tables: &[&Table], sql: impl FnOnce(String) -> String) -> Statement {
        let mut binds = Binds::default();
        let names: Vec<Value> = tables.iter().map(|table| Value::Text(table.sql.clone())).collect();
        let source =
            format!("unnest({}) WITH ORDINALITY AS wanted(name, n)", self.text_array(&mut binds, names.iter(), "text"));
        Statement::new(sql(source), binds)
    }
}

/// A value in the form that a cast from text reads.
fn input_text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Bytes(bytes) => format!("\\x{}", hex::encode(bytes)).into(),
        Value::List(items) => array_text(items.iter()).into(),
        value => value.to_text(),
    }
}

fn array_text<'v>(values: impl Iterator<Item = &'v Value>) -> String {
    let item = |value: &Value| match value {
        Value::Null => "NULL".to_owned(),
        value => format!("\"{}\"", input_text(value).replace('\\', "\\\\").replace('"', "\\\"")),
    };
    format!("{{{}}}", values.map(item).collect::<Vec<_>>().join(","))
}

fn type_name(kind: Kind, digits: Option<Digits>) -> String {
    let name = match (kind, digits) {
        (Kind::List(item), _) => return format!("{}[]", type_name(*item, digits)),
        (Kind::Decimal, Some(Digits { precision, scale })) => return format!("numeric({precision},{scale})"),
        (Kind::Decimal, None) => "numeric",
        (Kind::Bool, _) => "boolean",
        (Kind::I16, _) => "smallint",
        (Kind::I32, _) => "integer",
        (Kind::I64, _) => "bigint",
        (Kind::F32, _) => "real",
        (Kind::F64, _) => "double precision",
        (Kind::Uuid, _) => "uuid",
        (Kind::Date, _) => "date",
        (Kind::Time, _) => "time",
        (Kind::Timestamp, _) => "timestamptz",
        (Kind::LocalTimestamp, _) => "timestamp",
        (Kind::Json, _) => "jsonb",
        (Kind::Bytes, _) => "bytea",
        _ => "text",
    };
    name.to_owned()
}

/// The type that a value is cast to. It has no size, because a cast would cut a value to fit where an assignment refuses it.
fn cast_type(column: &Column) -> Cow<'_, str> {
    column.cast.as_deref().map_or_else(|| type_name(column.kind, None).into(), Cow::from)
}

/// Those that some field's type stands for. Any other is a `String`, in its text form.
const FAMILIES_WITH_RUST_TYPES: [&str; 16] = [
    "bool",
    "bytea",
    "date",
    "float4",
    "float8",
    "int2",
    "int4",
    "int8",
    "json",
    "jsonb",
    "numeric",
    "text",
    "time",
    "timestamp",
    "timestamptz",
    "uuid",
];

fn has_rust_type(family: &str) -> bool {
    FAMILIES_WITH_RUST_TYPES.contains(&family.trim_end_matches("[]"))
}

/// As psql shows it, which a cast to text is not for `inet`. A composite whose parts are all null is not null.
fn text_form(expression: &str) -> String {
    format!("CASE WHEN num_nulls({expression}) = 0 THEN concat({expression}) END")
}

fn family_holds(family: &str, kind: Kind) -> bool {
    match kind {
        Kind::Text => family == "text" || !has_rust_type(family),
        Kind::List(item) => family.strip_suffix("[]").is_some_and(|family| family_holds(family, *item)),
        Kind::Bool => family == "bool",
        Kind::I16 => family == "int2",
        Kind::I32 => family == "int4",
        Kind::I64 => family == "int8",
        Kind::F32 => family == "float4",
        Kind::F64 => family == "float8",
        // Connections are in UTC, so the two are alike.
        Kind::Timestamp | Kind::LocalTimestamp => matches!(family, "timestamp" | "timestamptz"),
        Kind::Json => matches!(family, "json" | "jsonb"),
        kind => family == type_name(kind, None),
    }
}

impl Dialect for PostgresDialect {
    fn begin(&self, isolation: Isolation, read_only: bool) -> Statement {
        let level = match isolation {
            Isolation::ReadCommitted => "READ COMMITTED",
            Isolation::RepeatableRead => "REPEATABLE READ",
            Isolation::Serializable => "SERIALIZABLE",
        };
        Statement::plain(["BEGIN ISOLATION LEVEL ", level, if read_only { " READ ONLY" } else { "" }].concat())
    }

    fn begin_bookkeeping(&self, work: Bookkeeping, longest_idle: Duration) -> Vec<Statement> {
        let mut off = vec!["enable_seqscan", "enable_bitmapscan", "enable_hashjoin", "enable_mergejoin", "jit"];
        off.extend((work == Bookkeeping::Repeatable).then_some("synchronous_commit"));
        let settings = off.into_iter().map(|name| (name, "off".to_owned()));
        let settings = settings.chain([(timeouts::IDLE, timeouts::milliseconds(longest_idle))]);
        let settings: Vec<_> = settings.map(|(name, value)| format!("set_config('{name}', '{value}', true)")).collect();
        vec![self.begin(Isolation::ReadCommitted, false), Statement::plain(format!("SELECT {}", settings.join(", ")))]
    }

    fn bound_transaction(&self, bounds: Bounds) -> Vec<Statement> {
        timeouts::of_transaction(bounds)
    }

    /// Under serializable, a read of an index or of the table would conflict with every other insert. So the row is
    /// found by its address, and the planner is kept from scanning the table, which it would for being so small.
    fn insert_and_delete(&self, table: &str, mut insert: Statement) -> [Statement; 2] {
        insert.sql += " RETURNING set_config('rest.row', CAST(ctid AS text), true),
            set_config('rest.table', CAST(tableoid AS text), true),
            set_config('rest.seqscan', current_setting('enable_seqscan'), true), set_config('enable_seqscan', 'off', true)";
        let delete = format!(
            "DELETE FROM {table} WHERE ctid = CAST(current_setting('rest.row') AS tid)
                AND tableoid = CAST(current_setting('rest.table') AS oid)
            RETURNING set_config('enable_seqscan', current_setting('rest.seqscan'), true)"
        );
        [insert, Statement::plain(delete)]
    }

    fn set_variable(&self, name: &str, value: &str) -> Option<Statement> {
        Some(
            (self as &dyn Dialect)
                .statement("SELECT set_config($1, $2, true)", [name, value].map(|text| Value::Text(text.to_owned()))),
        )
    }

    fn notify(&self, channel: &str) -> Option<Statement> {
        Some(Statement::plain(format!("NOTIFY {channel}")))
    }

    fn skip_locked(&self) -> &'static str {
        " FOR UPDATE SKIP LOCKED"
    }

    fn in_query(&self, query: &str) -> String {
        format!("= ANY(ARRAY({query}))")
    }

    fn probe_transaction(&self) -> Option<Statement> {
        Some(Statement::plain("SELECT 1"))
    }

    fn lock_name(&self, name: &str) -> Option<Statement> {
        Some(self.advisory_lock("pg_advisory_xact_lock", name))
    }

    fn try_lock_name(&self, name: &str) -> Option<Statement> {
        Some(self.advisory_lock("pg_try_advisory_xact_lock", name).returning([Kind::Bool]))
    }

    fn lock(&self, lock: Lock) -> &'static str {
        match lock {
            Lock::None => "",
            Lock::Reference => " FOR KEY SHARE",
            Lock::Update => " FOR NO KEY UPDATE",
            Lock::Delete => " FOR UPDATE",
        }
    }

    fn placeholder_sign(&self) -> char {
        '$'
    }

    fn push_bind(&self, sql: &mut String, binds: &mut Binds, column: &Column, value: Value) {
        let needs_cast = match column.kind {
            Kind::List(_) | Kind::Json => true,
            Kind::Text | Kind::Enum(_) => !matches!(column.cast.as_deref(), None | Some("text" | "character varying")),
            _ => false,
        };
        if !needs_cast {
            return self.push_placeholder(sql, binds, column.kind, value);
        }
        let text = if value.is_null() { Value::Null } else { Value::Text(input_text(&value).into_owned()) };
        sql.extend(["CAST(", &self.placeholder(binds, Kind::Text, text), " AS ", &cast_type(column), ")"]);
    }

    fn rows(&self, binds: &mut Binds, columns: &[&Column], rows: &[&[Value]]) -> String {
        let places = 0..columns.len();
        let arrays: Vec<_> =
            places.clone().map(|at| self.text_array(binds, rows.iter().map(|row| &row[at]), "text")).collect();
        let casts: Vec<_> =
            places.clone().map(|at| format!("CAST(u{at} AS {}) AS c{at}", cast_type(columns[at]))).collect();
        let names: Vec<_> = places.map(|at| format!("u{at}")).collect();
        format!(
            "SELECT {}, n FROM unnest({}) WITH ORDINALITY AS u({}, n)",
            casts.join(", "),
            arrays.join(", "),
            names.join(", ")
        )
    }

    fn one_of(&self, binds: &mut Binds, expressions: &str, columns: &[&Column], keys: &[Key]) -> String {
        let [column] = columns else {
            return in_rows(self, binds, expressions, columns, keys);
        };
        if column.spelling != Spelling::Own {
            return in_rows(self, binds, expressions, columns, keys);
        }
        // As a subquery, the array is parsed once and not for each row.
        let array = self.text_array(binds, keys.iter().flat_map(|key| &key.0), &cast_type(column));
        format!("{expressions} = ANY(CAST((SELECT {array}) AS {}[]))", cast_type(column))
    }

    fn selected(&self, column: &Column, expression: &str) -> String {
        if column.spelling != Spelling::Own {
            return text_form(expression);
        }
        let (before, after) = super::codec::selected_as(column.kind);
        [before, expression, after].concat()
    }

    fn compared(&self, column: &Column, expression: String) -> String {
        if column.spelling == (Spelling::TextForm { is_ordered: false }) { text_form(&expression) } else { expression }
    }

    fn ordered(&self, column: &Column, expression: &str) -> String {
        if matches!(column.kind, Kind::Enum(_)) {
            self.binary_text(expression)
        } else {
            self.compared(column, expression.to_owned())
        }
    }

    fn binary_text(&self, expression: &str) -> String {
        format!("CAST({expression} AS text) COLLATE \"C\"")
    }

    fn lower(&self, expression: &str) -> String {
        format!("lower(CAST({expression} AS text))")
    }

    fn find_text(&self, haystack: &str, needle: &str) -> String {
        let fold = |text: &str| format!("upper(lower(CAST({text} AS text){}))", self.unicode);
        format!("strpos({}, {})", fold(haystack), fold(needle))
    }

    fn cell(&self, column: &Column, expression: &str) -> String {
        match column.kind {
            Kind::Bytes => format!("encode({expression}, 'hex')"),
            _ => self.selected(column, expression),
        }
    }

    fn collect_rows(&self, cells: &str, order: &str) -> String {
        format!("CAST(json_agg(ROW({cells}) ORDER BY {order}) AS text)")
    }

    fn column_type(&self, column: &Column) -> String {
        // So that an index gives the order that `ordered` asks for.
        let collation = if matches!(column.kind, Kind::Enum(_)) { " COLLATE \"C\"" } else { "" };
        type_name(column.kind, column.digits) + collation
    }

    fn serial(&self, column: &Column) -> String {
        format!("{} GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY", self.column_type(column))
    }

    fn literal(&self, _: &Column, value: &Value) -> String {
        match value {
            Value::Bool(_) | Value::Int(_) | Value::Decimal(_) => value.to_text().into_owned(),
            _ => text_literal(&input_text(value)),
        }
    }

    fn allows_forward_references(&self) -> bool {
        false
    }

    fn change_type(&self, table: &Table, column: &Column) -> String {
        let (name, new, base) = (&column.sql, self.column_type(column), type_name(column.kind, None));
        format!("ALTER TABLE {} ALTER COLUMN {name} TYPE {new} USING CAST({name} AS {base});", table.sql)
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
                    (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = c.oid AND adnum = a.attnum)
                FROM {wanted}
                JOIN pg_class c ON c.oid = to_regclass(wanted.name)
                JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
                JOIN pg_type t ON t.oid = a.atttypid
                JOIN pg_type base ON base.oid = CASE WHEN t.typtype = 'd' THEN t.typbasetype ELSE t.oid END
                JOIN pg_type item ON item.oid = CASE WHEN base.typcategory = 'A' THEN base.typelem ELSE base.oid END"
            )
        };
        self.with_table_names(tables, sql).returning(FoundColumn::KINDS)
    }

    fn describe_indexes(&self, tables: &[&Table]) -> Statement {
        let sql = |wanted| {
            format!(
                "SELECT wanted.n - 1, CAST(c.relname AS text), i.indisunique, CAST(a.attname AS text),
                    NOT (SELECT relhasrules FROM pg_class WHERE oid = i.indrelid) AND i.indisvalid
                        AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = i.indrelid AND NOT indimmediate),
                    'WHERE ' || pg_get_expr(i.indpred, i.indrelid)
                FROM {wanted}
                JOIN pg_index i ON i.indrelid = to_regclass(wanted.name) AND i.indexprs IS NULL
                JOIN pg_class c ON c.oid = i.indexrelid
                JOIN unnest(i.indkey) WITH ORDINALITY AS k(attnum, place) ON k.place <= i.indnkeyatts
                JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.attnum
                ORDER BY 1, 2, k.place"
            )
        };
        self.with_table_names(tables, sql).returning(INDEX_KINDS)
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
                    EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgenabled <> 'D' AND tgtype & 7 = 7)
                FROM {wanted} JOIN pg_class c ON c.oid = to_regclass(wanted.name)"
            )
        };
        self.with_table_names(tables, sql).returning(HABIT_KINDS)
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

    fn row_handle(&self) -> Vec<Column> {
        // A `ctid` is unique only within one partition.
        let column = |(name, cast): (&str, &str)| Column::packed(name, cast);
        [("tableoid", "oid"), ("ctid", "tid")].map(column).into()
    }

    fn packed(&self, expression: &str) -> String {
        format!("CAST({expression} AS text)")
    }

    fn overriding_ids(&self) -> &'static str {
        " OVERRIDING SYSTEM VALUE"
    }

    fn together(&self, count: usize, write: &dyn Fn(usize, &mut Binds) -> String) -> Vec<Statement> {
        let mut binds = Binds::default();
        let deletes: Vec<String> = (0..count).map(|at| format!("d{at} AS ({})", write(at, &mut binds))).collect();
        vec![Statement::new(format!("WITH {} SELECT 1", deletes.join(", ")), binds)]
    }

    fn learn_spelling(&self, column: &mut Column, found: &FoundColumn, _: &[String]) {
        if matches!(column.kind, Kind::Text) && !has_rust_type(&found.family) {
            column.spelling = Spelling::TextForm { is_ordered: found.is_ordered && !found.family.ends_with("[]") };
        }
    }

    fn make_serial(&self, table: &Table, column: &Column) -> Option<String> {
        let (name, id) = (&table.sql, &column.sql);
        let sequence = format!("pg_get_serial_sequence({}, {})", text_literal(name), text_literal(&column.name));
        Some(format!(
            "ALTER TABLE {name} ALTER COLUMN {id} ADD GENERATED BY DEFAULT AS IDENTITY; \
            SELECT setval({sequence}, max({id})) FROM {name} WHERE {id} > 0;"
        ))
    }

    fn holds(&self, found: &FoundColumn, column: &Column) -> bool {
        // A column with a size rounds in silence, so the field must know that size and refuse first.
        let is_within =
            |size: Digits| column.digits.is_some_and(|own| own.scale == size.scale && own.precision <= size.precision);
        let is_sized_alike = !found.family.starts_with("numeric") || found.digits().is_none_or(is_within);
        family_holds(&found.family, column.kind) && is_sized_alike
    }
}
