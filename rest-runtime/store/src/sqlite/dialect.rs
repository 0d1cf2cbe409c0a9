use diesel::{
    QueryResult,
    sql_types::{Double, Nullable, Text},
    sqlite::SqliteFunctionBehavior,
};

use rust_decimal::Decimal;
use std::time::Duration;
use unicode_normalization::UnicodeNormalization;

use super::{codec::storage_form, spelling};
use crate::{
    catalog::{Column, Table, quote},
    dialect::{Binds, Bookkeeping, Dialect, Isolation, Lock, STROKED, Statement, stored, text_literal},
    json::JsonWriter,
    model::{Kind, Value},
};

/// Adds what our queries need. No table refers to these, so any other program can open the file.
pub(super) fn register_functions(connection: &mut diesel::SqliteConnection) -> QueryResult<()> {
    const PURE: SqliteFunctionBehavior = SqliteFunctionBehavior::DETERMINISTIC;
    macro_rules! function {
        ($name:expr, $from:ty => $to:ty, |$value:ident: $rust:ty| $result:expr) => {
            connection.register_sql_function::<(Nullable<$from>,), Nullable<$to>, _, _, _>(
                $name,
                PURE,
                move |(value,): (Option<$rust>,)| value.and_then(|$value| $result),
            )?
        };
    }
    // SQLite's own know only ASCII.
    function!("rest_lower", Text => Text, |text: String| Some(text.to_lowercase()));
    function!("rest_fold", Text => Text, |text: String| Some(folded(&text)));
    function!("rest_plain", Text => Text, |text: String| Some(without_accents(&text)));
    // SQLite's own conversions do not promise the last digit.
    function!("rest_float", Text => Double, |text: String| text.parse::<f64>().ok());
    function!("rest_single", Text => Double, |text: String| text.parse::<f32>().ok().map(f64::from));
    function!("rest_float_text", Double => Text, |number: f64| Some(format!("{number:?}")));
    function!("rest_decimal", Text => Text, |text: String| Some(as_decimal(&text, |number| number.to_string())));
    function!("rest_decimal_order", Text => Text, |text: String| Some(as_decimal(&text, decimal_order)));
    for (name, kind) in spelling::FUNCTIONS {
        function!(name, Text => Text, |text: String| Some(spelling::normalized(kind, text)));
    }
    Ok(())
}

/// A dotted capital I becomes an I and a dot, which nobody would look for.
fn folded(text: &str) -> String {
    text.to_lowercase().to_uppercase().replace("I\u{307}", "I")
}

fn without_accents(text: &str) -> String {
    let [stroked, plain] = STROKED;
    let unstroked = |letter| {
        stroked.chars().zip(plain.chars()).find(|(with, _)| *with == letter).map_or(letter, |(_, plain)| plain)
    };
    text.nfkd().filter(|letter| !('\u{300}'..='\u{36f}').contains(letter)).map(unstroked).collect()
}

/// What is no number sorts last. As NULL it would be passed over by a cursor, in silence.
fn as_decimal(text: &str, write: fn(Decimal) -> String) -> String {
    match stored::from_text(Kind::Decimal, text) {
        Ok(Value::Decimal(number)) => write(number),
        _ => format!("?{text}"),
    }
}

/// Text that sorts as the number does: a sign, and then all 29 places on each side of the point.
fn decimal_order(number: Decimal) -> String {
    let plain = number.abs().to_string();
    let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
    let digits = format!("{whole:0>29}{fraction:0<29}");
    match number.is_sign_negative() {
        true => std::iter::once('-').chain(digits.bytes().map(|digit| char::from(b'9' - (digit - b'0')))).collect(),
        false => format!("0{digits}"),
    }
}

pub(crate) struct SqliteDialect;

/// The reverse of [`Dialect::packed`].
fn unpacked(text: &str) -> String {
    let rest = format!("substr({text}, 2)");
    format!(
        "CASE substr({text}, 1, 1) WHEN 'i' THEN CAST({rest} AS INTEGER) WHEN 'r' THEN rest_float({rest})
            WHEN 't' THEN CAST(unhex({rest}) AS TEXT) WHEN 'b' THEN unhex({rest}) END"
    )
}

impl Dialect for SqliteDialect {
    fn begin(&self, _: Isolation, read_only: bool) -> Statement {
        // A deferred transaction that later writes fails at once if another process has written since.
        Statement::plain(if read_only { "BEGIN" } else { "BEGIN IMMEDIATE" })
    }

    fn begin_bookkeeping(&self, work: Bookkeeping, _: Duration) -> Vec<Statement> {
        vec![self.begin(Isolation::default(), work == Bookkeeping::Read)]
    }

    fn insert_and_delete(&self, table: &str, insert: Statement) -> [Statement; 2] {
        [insert, Statement::plain(format!("DELETE FROM {table} WHERE rowid = last_insert_rowid()"))]
    }

    /// SQLite reads a quoted name that it does not know as a string, unless the name is qualified.
    fn returned(&self, table: &Table, column: &Column) -> String {
        format!("{}.{}", quote(&table.name), column.sql)
    }

    fn set_variable(&self, _: &str, _: &str) -> Option<Statement> {
        None
    }

    fn notify(&self, _: &str) -> Option<Statement> {
        None
    }

    fn skip_locked(&self) -> &'static str {
        ""
    }

    fn in_query(&self, query: &str) -> String {
        format!("IN ({query})")
    }

    fn probe_transaction(&self) -> Option<Statement> {
        None
    }

    fn lock_name(&self, _: &str) -> Option<Statement> {
        None
    }

    fn try_lock_name(&self, _: &str) -> Option<Statement> {
        None
    }

    fn lock(&self, _: Lock) -> &'static str {
        ""
    }

    fn placeholder_sign(&self) -> char {
        '?'
    }

    fn push_bind(&self, sql: &mut String, binds: &mut Binds, column: &Column, value: Value) {
        self.push_placeholder(sql, binds, column.kind, spelling::spelt(column.spelling, value));
    }

    fn rows(&self, binds: &mut Binds, columns: &[&Column], rows: &[&[Value]]) -> String {
        let write_row = |out: &mut JsonWriter<'_>, row: &[Value]| {
            for (column, value) in columns.iter().zip(row) {
                match storage_form(column.kind, spelling::spelt(column.spelling, value.clone())) {
                    Value::Null => out.null(),
                    Value::Int(number) => out.number(number),
                    Value::Bytes(bytes) => out.string(&hex::encode(bytes)),
                    other => out.string(&other.to_text()),
                }
            }
        };
        let json =
            JsonWriter::text(|out| out.array(|out| rows.iter().for_each(|row| out.array(|out| write_row(out, row)))));
        let cell = |(at, column): (usize, &&Column)| match column.kind {
            _ if column.is_packed => format!("{} AS c{at}", unpacked(&format!("(value ->> {at})"))),
            Kind::F32 | Kind::F64 => format!("rest_float(value ->> {at}) AS c{at}"),
            Kind::Bytes => format!("unhex(value ->> {at}) AS c{at}"),
            _ => format!("value ->> {at} AS c{at}"),
        };
        let cells: Vec<String> = columns.iter().enumerate().map(cell).collect();
        format!(
            "SELECT {}, key AS n FROM json_each({})",
            cells.join(", "),
            self.placeholder(binds, Kind::Text, Value::Text(json))
        )
    }

    fn selected(&self, _: &Column, expression: &str) -> String {
        expression.to_owned()
    }

    fn compared(&self, column: &Column, expression: String) -> String {
        let function = match column.kind {
            // A whole number is kept as one, so its index can serve.
            Kind::Decimal if column.turns_text_into_numbers && column.digits.is_some_and(|size| size.scale == 0) => {
                None
            }
            Kind::Decimal => Some("rest_decimal"),
            kind if column.has_many_spellings => spelling::function_for(kind),
            _ => None,
        };
        match function {
            Some(function) => format!("{function}({expression})"),
            None => expression,
        }
    }

    fn ordered(&self, column: &Column, expression: &str) -> String {
        if matches!(column.kind, Kind::Decimal) {
            format!("rest_decimal_order({expression})")
        } else {
            self.compared(column, expression.to_owned())
        }
    }

    fn instant(&self, expression: String) -> String {
        format!("rest_moment({expression})")
    }

    fn binary_text(&self, expression: &str) -> String {
        format!("{expression} COLLATE BINARY")
    }

    fn lower(&self, expression: &str) -> String {
        format!("rest_lower({expression})")
    }

    fn find_text(&self, haystack: &str, needle: &str) -> String {
        format!("instr(rest_fold({haystack}), rest_fold({needle}))")
    }

    fn without_accents(&self, expression: &str) -> String {
        format!("rest_plain({expression})")
    }

    fn items(&self, item: &mut Column, array: &str) -> String {
        // JSON spells times in another way than a column does.
        item.has_many_spellings = true;
        let digits = format!("({array} -> j.fullkey)");
        let value = match item.kind {
            Kind::Decimal => format!("nullif(trim({digits}, '\"'), 'null')"),
            Kind::F32 => format!("rest_single({digits})"),
            Kind::F64 => format!("rest_float({digits})"),
            _ => "j.value".to_owned(),
        };
        format!("SELECT {value} AS {} FROM json_each({array}) j", item.sql)
    }

    fn cell(&self, column: &Column, expression: &str) -> String {
        match column.kind {
            Kind::F32 | Kind::F64 | Kind::Decimal => {
                format!("iif(typeof({expression}) = 'real', rest_float_text({expression}), {expression})")
            }
            Kind::Bytes => format!("iif({expression} IS NULL, NULL, hex({expression}))"),
            _ => expression.to_owned(),
        }
    }

    fn collect_rows(&self, cells: &str, order: &str) -> String {
        format!("json_group_array(json_array({cells}) ORDER BY {order})")
    }

    fn column_type(&self, column: &Column) -> String {
        let name = match column.kind {
            Kind::Bool => "BOOLEAN",
            Kind::I16 => "SMALLINT",
            Kind::I32 => "INTEGER",
            Kind::I64 => "BIGINT",
            Kind::F32 => "REAL",
            Kind::F64 => "DOUBLE",
            Kind::Date => "DATE",
            Kind::Time => "TIME",
            Kind::Timestamp | Kind::LocalTimestamp => "TIMESTAMP",
            Kind::Bytes => "BLOB",
            // A decimal too: a NUMERIC column would turn it into a float.
            _ => "TEXT",
        };
        name.to_owned()
    }

    fn serial(&self, _: &Column) -> String {
        // Without AUTOINCREMENT, a new row could get the URL of a deleted one.
        "INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT".to_owned()
    }

    fn serial_part(&self, _: &Column) -> Option<String> {
        None
    }

    fn has_schemas(&self) -> bool {
        false
    }

    fn literal(&self, column: &Column, value: &Value) -> String {
        match storage_form(column.kind, spelling::spelt(column.spelling, value.clone())) {
            Value::Text(text) => text_literal(&text),
            Value::Bytes(bytes) => format!("X'{}'", hex::encode(bytes)),
            number => number.to_text().into_owned(),
        }
    }

    fn allows_forward_references(&self) -> bool {
        true
    }

    fn row_handle(&self) -> Vec<Column> {
        vec![Column::new("_rowid_", Kind::I64)]
    }

    fn packed(&self, expression: &str) -> String {
        format!(
            "substr(typeof({expression}), 1, 1) || CASE typeof({expression}) WHEN 'integer' THEN {expression}
                WHEN 'real' THEN rest_float_text({expression}) ELSE hex({expression}) END"
        )
    }

    fn overriding_ids(&self) -> &'static str {
        ""
    }

    fn together(&self, count: usize, write: &dyn Fn(usize, &mut Binds) -> String) -> Vec<Statement> {
        // It stays on until the transaction ends: to turn it off would make SQLite forget what it has yet to check.
        let mut statements = vec![Statement::plain("PRAGMA defer_foreign_keys = ON")];
        for at in 0..count {
            let mut binds = Binds::default();
            statements.push(Statement::new(write(at, &mut binds), binds));
        }
        statements
    }
}
