use std::borrow::Cow;

use std::time::Duration;

use super::timeouts;
use crate::{
    catalog::{Column, Spelling, quote},
    dialect::{Binds, Bookkeeping, Bounds, Dialect, Isolation, Lock, STROKED, Statement, in_rows, text_literal},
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

    pub(super) fn text_array<'v>(
        &self,
        binds: &mut Binds,
        values: impl Iterator<Item = &'v Value>,
        item_type: &str,
    ) -> String {
        format!("CAST({} AS {item_type}[])", self.placeholder(binds, Kind::Text, Value::Text(array_text(values))))
    }

    fn advisory_lock(&self, function: &str, name: &str) -> Statement {
        let mut binds = Binds::default();
        let name = self.placeholder(&mut binds, Kind::Text, Value::Text(name.to_owned()));
        Statement::new(format!("SELECT {function}(hashtextextended({name}, 0))"), binds)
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

pub(super) fn type_name(kind: Kind, digits: Option<Digits>) -> String {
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

/// As psql shows it, which a cast to text is not for `inet`. A composite whose parts are all null is not null.
fn text_form(expression: &str) -> String {
    format!("CASE WHEN num_nulls({expression}) = 0 THEN concat({expression}) END")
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
        let fold = |text: &str| match self.unicode.as_str() {
            "" => format!("upper(lower(CAST({text} AS text)))"),
            // A dotted capital I has become an I and a dot.
            unicode => format!("replace(upper(lower(CAST({text} AS text){unicode})), U&'I\\0307', 'I')"),
        };
        format!("strpos({}, {})", fold(haystack), fold(needle))
    }

    fn without_accents(&self, expression: &str) -> String {
        if self.unicode.is_empty() {
            return expression.to_owned();
        }
        let [stroked, plain] = STROKED;
        // `normalize` takes quadratic time over a run of marks. U+034F ends the run, and goes with the accents.
        let in_runs = format!(
            r"regexp_replace(CAST({expression} AS text){}, U&'[^\0001-\007F]{{64}}', U&'\\&\034F', 'g')",
            self.unicode
        );
        let apart = format!("normalize({in_runs}, NFKD)");
        format!("translate(regexp_replace({apart}, U&'[\\0300-\\036F]', '', 'g'), '{stroked}', '{plain}')")
    }

    fn items(&self, item: &mut Column, array: &str) -> String {
        format!("SELECT unnest({array}) AS {}", item.sql)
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

    fn serial_part(&self, column: &Column) -> Option<String> {
        Some(format!("{} GENERATED BY DEFAULT AS IDENTITY", self.column_type(column)))
    }

    fn has_schemas(&self) -> bool {
        true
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

    fn row_handle(&self) -> Vec<Column> {
        // A `ctid` is unique only within one partition.
        let column = |(name, cast): (&str, &str)| Column::packed(name, cast);
        [("tableoid", "oid"), ("ctid", "tid")].map(column).into()
    }

    fn packed(&self, expression: &str) -> String {
        format!("CAST({expression} AS text)")
    }

    fn as_exact_text(&self, column: &Column) -> Option<Column> {
        matches!(column.kind, Kind::Decimal).then(|| Column::packed(&column.name, "numeric"))
    }

    fn overriding_ids(&self) -> &'static str {
        " OVERRIDING SYSTEM VALUE"
    }

    fn together(&self, count: usize, write: &dyn Fn(usize, &mut Binds) -> String) -> Vec<Statement> {
        let mut binds = Binds::default();
        let deletes: Vec<String> = (0..count).map(|at| format!("d{at} AS ({})", write(at, &mut binds))).collect();
        vec![Statement::new(format!("WITH {} SELECT 1", deletes.join(", ")), binds)]
    }
}
