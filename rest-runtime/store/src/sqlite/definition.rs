//! A CREATE TABLE in its parts. SQLite keeps checks, collations and computed columns only as this text, so a table
//! that is made anew starts from it.

use super::tokens::{Class, Token, spell, tokens, without_qualifier};
use crate::catalog::quote;

#[derive(Clone, Debug, Default)]
pub(super) struct Definition {
    pub(super) comment: String,
    pub(super) columns: Vec<ColumnDefinition>,
    /// Those of the table as a whole.
    pub(super) clauses: Vec<Clause>,
    /// Such as `WITHOUT ROWID`.
    pub(super) options: String,
    /// It is kept when the table is made anew, since it tells our tables from others.
    has_our_layout: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct ColumnDefinition {
    pub(super) name: String,
    pub(super) declared: String,
    pub(super) clauses: Vec<Clause>,
    pub(super) comment: String,
}

#[derive(Clone, Debug)]
pub(super) struct Clause {
    pub(super) rule: Rule,
    /// Those that a key of the table as a whole lists.
    pub(super) columns: Vec<String>,
    pub(super) sql: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    PrimaryKey,
    Unique,
    ForeignKey,
    Check,
    /// `NOT NULL` or `NULL`.
    Null,
    Default,
    Other,
}

impl Clause {
    pub(super) fn new(rule: Rule, sql: impl Into<String>) -> Self {
        Self { rule, columns: Vec::new(), sql: sql.into() }
    }
}

impl Definition {
    /// None for a view or a virtual table.
    pub(super) fn parse(sql: &str) -> Option<Self> {
        let all = tokens(sql)?;
        let body = all.iter().position(|token| token.class == Class::Group).filter(|_| all[1].is("TABLE"))?;
        let has_our_layout = sql.contains("\" (\n    \"");
        let mut definition = Self { options: spell(&all[body + 1..]), has_our_layout, ..Self::default() };
        let inside = tokens(all[body].inside())?;
        let mut items: Vec<Vec<Token<'_>>> =
            inside.split(|token| token.class == Class::Comma).map(<[_]>::to_vec).collect();
        definition.comment = remarks(all[..body].iter().chain(&take_comments_of_line_before(&mut items[0])));
        for place in 1..items.len() {
            let comments = take_comments_of_line_before(&mut items[place]);
            items[place - 1].extend(comments);
        }
        for item in &items {
            definition.add(item)?;
        }
        Some(definition)
    }

    fn add(&mut self, item: &[Token<'_>]) -> Option<()> {
        let words: Vec<Token<'_>> = without_comments(item);
        let first = words.first()?;
        if ["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"].iter().any(|keyword| first.is(keyword)) {
            self.clauses.extend(clauses(&words, false).1);
        } else {
            let (declared, clauses) = clauses(&words[1..], true);
            self.columns.push(ColumnDefinition {
                name: first.name(),
                declared,
                clauses,
                comment: remarks(item.iter()),
            });
        }
        Some(())
    }

    /// Removes the clauses that this holds for, of the table and of its columns. It is given their columns.
    pub(super) fn remove(&mut self, is_unwanted: impl Fn(Rule, &[String]) -> bool) {
        self.clauses.retain(|clause| !is_unwanted(clause.rule, &clause.columns));
        for ColumnDefinition { name, clauses, .. } in &mut self.columns {
            clauses.retain(|clause| !is_unwanted(clause.rule, std::slice::from_ref(name)));
        }
    }

    /// Other tools have our layout too, but name their foreign keys or give them other actions.
    pub(super) fn is_spelt_as_ours(&self) -> bool {
        let is_link = |clause: &&Clause| clause.rule == Rule::ForeignKey;
        let is_ours = |link: &Clause| {
            link.sql.starts_with("FOREIGN KEY (") && link.sql.trim_end_matches(" ON DELETE CASCADE").ends_with(')')
        };
        let of_columns = self.columns.iter().flat_map(|column| &column.clauses);
        self.has_our_layout && self.clauses.iter().chain(of_columns).filter(is_link).all(is_ours)
    }

    /// One of our types, as this table takes it.
    pub(super) fn type_for<'t>(&self, declared: &'t str) -> &'t str {
        match declared {
            _ if !self.options.to_uppercase().contains("STRICT") => declared,
            "BOOLEAN" | "SMALLINT" | "BIGINT" => "INTEGER",
            "DOUBLE" => "REAL",
            "DATE" | "TIME" | "TIMESTAMP" => "TEXT",
            _ => declared,
        }
    }

    /// A check may name its own table, which has another name while it is made.
    pub(super) fn unqualify_checks(&mut self, table: &str) {
        let of_columns = self.columns.iter_mut().flat_map(|column| &mut column.clauses);
        for check in self.clauses.iter_mut().chain(of_columns).filter(|clause| clause.rule == Rule::Check) {
            check.sql = without_qualifier(&check.sql, table);
        }
    }

    pub(super) fn to_sql(&self, table: &str) -> String {
        let column = |column: &ColumnDefinition| {
            let name = quote(&column.name);
            let parts = [&name, &column.declared].into_iter().chain(column.clauses.iter().map(|clause| &clause.sql));
            let parts: Vec<&str> = parts.map(String::as_str).filter(|part| !part.is_empty()).collect();
            parts.join(" ") + &as_comment(&column.comment)
        };
        let lines: Vec<String> =
            self.columns.iter().map(column).chain(self.clauses.iter().map(|clause| clause.sql.clone())).collect();
        let line_break = if self.has_our_layout { "\n    " } else { "\n  " };
        let (comment, lines) = (as_comment(&self.comment), lines.join(&format!(",{line_break}")));
        let sql = format!("CREATE TABLE {table} ({comment}{line_break}{lines}\n) {}", self.options);
        sql.trim_end().to_owned()
    }
}

fn as_comment(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!(" /* {} */", text.replace("*/", "* /")) }
}

/// A comment after a comma is about what stands before it.
fn take_comments_of_line_before<'s>(item: &mut Vec<Token<'s>>) -> Vec<Token<'s>> {
    let count = item.iter().take_while(|token| token.class == Class::Comment && !token.space.contains('\n')).count();
    item.drain(..count).collect()
}

fn remarks<'t>(tokens: impl Iterator<Item = &'t Token<'t>>) -> String {
    let comments = tokens.filter(|token| token.class == Class::Comment);
    comments.map(Token::remark).collect::<Vec<_>>().join("\n")
}

fn without_comments<'s>(item: &[Token<'s>]) -> Vec<Token<'s>> {
    let spaced = |(place, token): (usize, &Token<'s>)| match place.checked_sub(1).map(|before| item[before].class) {
        Some(Class::Comment) => Token { space: " ", ..*token },
        _ => *token,
    };
    item.iter().enumerate().map(spaced).filter(|token| token.class != Class::Comment).collect()
}

/// What stands before the first clause, and the clauses.
fn clauses(words: &[Token<'_>], are_of_column: bool) -> (String, Vec<Clause>) {
    let mut starts: Vec<(usize, Rule)> = Vec::new();
    for place in 0..words.len() {
        if let Some(rule) = rule_at(words, place, are_of_column) {
            let has_name = place >= 2 && words[place - 2].is("CONSTRAINT");
            starts.push((if has_name { place - 2 } else { place }, rule));
        }
    }
    let ends = starts.iter().skip(1).map(|(start, _)| *start).chain([words.len()]);
    let clause = |(&(start, rule), end): (&(usize, Rule), usize)| {
        let words = &words[start..end];
        let listed = words.iter().find(|word| word.class == Class::Group).filter(|_| rule != Rule::Check);
        Clause { rule, columns: listed.map(listed_names).unwrap_or_default(), sql: spell(words) }
    };
    let first = starts.first().map_or(words.len(), |(start, _)| *start);
    (spell(&words[..first]), starts.iter().zip(ends).map(clause).collect())
}

/// The rule of a clause that starts here.
fn rule_at(words: &[Token<'_>], place: usize, is_of_column: bool) -> Option<Rule> {
    let follows = |keyword: &str| place > 0 && words[place - 1].is(keyword);
    let is_operand = ["SET", "NOT", "CONSTRAINT", "ALWAYS"].into_iter().any(follows);
    let is_default = follows("DEFAULT") && !(place > 1 && words[place - 2].is("SET"));
    if is_operand || is_default {
        return None;
    }
    Some(match words[place].text.to_uppercase().as_str() {
        "PRIMARY" => Rule::PrimaryKey,
        "UNIQUE" => Rule::Unique,
        "CHECK" => Rule::Check,
        "FOREIGN" => Rule::ForeignKey,
        _ if !is_of_column => return None,
        "REFERENCES" => Rule::ForeignKey,
        "NOT" if words.get(place + 1).is_some_and(|next| next.is("NULL")) => Rule::Null,
        "NULL" => Rule::Null,
        "DEFAULT" => Rule::Default,
        "COLLATE" | "GENERATED" | "AS" => Rule::Other,
        _ => return None,
    })
}

fn listed_names(group: &Token<'_>) -> Vec<String> {
    let inside = without_comments(&tokens(group.inside()).unwrap_or_default());
    inside.split(|token| token.class == Class::Comma).filter_map(|item| item.first().map(Token::name)).collect()
}

#[cfg(test)]
mod tests {
    use super::{Definition, Rule};

    #[test]
    fn every_clause_is_found_and_written_again() {
        let sql = "CREATE TABLE [odd (name)] ( -- Things.
            'it''s' decimal(10, 2) DEFAULT NULL CONSTRAINT positive CHECK (x > 0 /* ) */), -- How much.
            /* Whose. */ `owner`INT REFERENCES people(id) ON DELETE SET NULL NOT DEFERRABLE NOT NULL,
            total GENERATED ALWAYS AS (',' || owner) STORED, bytes DEFAULT x'00',
            PRIMARY KEY(\"it's\" DESC, owner) UNIQUE (total)
        ) WITHOUT ROWID";
        let definition = Definition::parse(sql).unwrap();
        let rules = |column: usize| Vec::from_iter(definition.columns[column].clauses.iter().map(|clause| clause.rule));
        assert_eq!(rules(0), [Rule::Default, Rule::Check]);
        assert_eq!(rules(1), [Rule::ForeignKey, Rule::Null]);
        assert_eq!(definition.clauses[0].columns, ["it's", "owner"]);
        assert_eq!(
            definition.to_sql("t"),
            "CREATE TABLE t ( /* Things. */
  \"it's\" decimal(10, 2) DEFAULT NULL CONSTRAINT positive CHECK (x > 0 /* ) */) /* How much. */,
  \"owner\" INT REFERENCES people(id) ON DELETE SET NULL NOT DEFERRABLE NOT NULL /* Whose. */,
  \"total\" GENERATED ALWAYS AS (',' || owner) STORED,
  \"bytes\" DEFAULT x'00',
  PRIMARY KEY(\"it's\" DESC, owner),
  UNIQUE (total)
) WITHOUT ROWID"
        );
    }
}
