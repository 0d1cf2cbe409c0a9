//! The values that a migration gives to rows which have none.

use super::{
    draft::{Draft, Planner},
    outcome::{Answer, Question},
};
use crate::{
    catalog::Column,
    dialect::ColumnShape,
    error::StartError,
    json::Json,
    model::{Key, Kind, Role, Value, now, parse_text, scalar_from_json},
};

impl Planner<'_> {
    /// `probe` finds a row that needs one. A column that may be null gets only its field's default, or the user's answer.
    pub(super) fn fill(
        &mut self,
        draft: &Draft<'_>,
        index: usize,
        shape: &mut ColumnShape,
        probe: String,
    ) -> Result<(), StartError> {
        let table = draft.table;
        let column = &table.columns[index];
        let label = draft.label(&column.name);
        let has_role = |role| {
            self.catalog.mappings.get(draft.place).is_some_and(|mapping| mapping.column_with(role) == Some(index))
        };
        let is_unique = table.unique_keys.iter().chain([&table.key]).any(|key| key[..] == [index]);
        let parent = self.catalog.mappings.get(draft.place).and_then(|mapping| mapping.parent.as_ref());
        let is_join = draft.place >= self.catalog.mappings.len();
        // One value for all would tie every row to one parent or target.
        let needs_sql = is_unique || is_join || parent.is_some_and(|parent| parent.columns.contains(&index));
        let is_counter = has_role(Role::Version) && column.kind.is_integer();
        let own =
            column.default.filter(|_| !is_unique).map(|default| default()).or(is_counter.then_some(Value::Int(0)));
        self.asked.push(label.clone());
        let constant = match (self.wishes.answers.get(&label), own) {
            (Some(Answer::NoRows), _) => return Ok(()),
            (Some(Answer::Sql(sql)), _) => {
                shape.filler = Some(format!("({sql})"));
                return Ok(());
            }
            (Some(Answer::Value(text)), _) => parse(&label, column, text)?,
            (None, Some(Value::Link(Key(id)))) if id.len() == 1 => id[0].clone(),
            (None, Some(own)) if !matches!(own, Value::Null | Value::Link(_) | Value::NotLoaded) => own,
            (None, _) if shape.nullable => return Ok(()),
            (None, _) => {
                let is_link = table.foreign_keys.iter().any(|key| key.columns.contains(&index));
                let wanted =
                    if is_link { "the id of the row to link to".to_owned() } else { column.kind.expectation() };
                let is_stamp = [Role::Version, Role::CreatedAt, Role::UpdatedAt].into_iter().any(has_role);
                let why = format!("needs a value for the rows that have none: {wanted}");
                self.plan.questions.push(Question { column: label, why, needs_sql, is_stamp, probe: Some(probe) });
                return Ok(());
            }
        };
        let detour = draft.existing.as_ref().and_then(|existing| existing.diverted.get(&index)).cloned();
        shape.has_constant_filler = detour.is_none();
        shape.filler = Some(Column { detour, ..column.clone() }.stored(self.dialect.literal(column, &constant)));
        Ok(())
    }

    /// The SQL for a field that says `db_default`, which no struct has. Empty until the user gives it.
    pub(super) fn default_for(&mut self, draft: &Draft<'_>, column: &Column) -> Result<String, StartError> {
        let label = draft.label(&column.name);
        self.asked.push(label.clone());
        Ok(match (self.wishes.answers.get(&label), column.kind) {
            (Some(Answer::Sql(sql)), _) => format!("({sql})"),
            (Some(Answer::Value(text)), Kind::Date) if text == "now" => "CURRENT_DATE".to_owned(),
            (Some(Answer::Value(text)), Kind::Timestamp | Kind::LocalTimestamp) if text == "now" => {
                "CURRENT_TIMESTAMP".to_owned()
            }
            (Some(Answer::Value(text)), _) => self.dialect.literal(column, &parse(&label, column, text)?),
            (Some(Answer::NoRows) | None, kind) => {
                let why = format!("says `db_default`, so it needs a default: {}", kind.expectation());
                self.plan.questions.push(Question {
                    column: label,
                    why,
                    needs_sql: false,
                    is_stamp: false,
                    probe: None,
                });
                String::new()
            }
        })
    }

    /// What the user has said and nothing reads is a misspelt name, or is meant for another option.
    pub(super) fn refuse_idle_wishes(&self) -> Result<(), StartError> {
        let answers = self.wishes.answers.keys().filter(|label| !self.asked.contains(label));
        let answers = answers.map(|label| {
            format!("`{label}` needs no value in this migration. To change the values that it has, use `--convert`")
        });
        let conversions = self.wishes.conversions.keys().filter(|label| !self.convertible.contains(label));
        let conversions = conversions.map(|label| format!("`{label}` is no column that can be converted"));
        StartError::unless_empty(answers.chain(conversions).collect())
    }
}

fn parse(label: &str, column: &Column, text: &str) -> Result<Value, StartError> {
    let parsed = match (column.kind, text) {
        (Kind::Date, "now") => Ok(Value::Date(now().date_naive())),
        (Kind::Timestamp, "now") => Ok(Value::Timestamp(now())),
        (Kind::LocalTimestamp, "now") => Ok(Value::LocalTimestamp(now().naive_utc())),
        (Kind::List(_), _) => {
            scalar_from_json(column.kind, &Json::parse_trusted(text.as_bytes()).unwrap_or(Json::Bool(false)))
        }
        (kind, _) => parse_text(kind, text),
    };
    let checked = parsed.and_then(|value| match (&value, column.digits) {
        (Value::Decimal(number), Some(digits)) => digits.check(*number).map(|()| value),
        _ => Ok(value),
    });
    checked.map_err(|why| StartError::new(format!("the value for `{label}` {why}")))
}
