//! Enough of SQLite's syntax to find the parts of a CREATE TABLE.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// A name, a keyword, a literal or a sign.
    Word,
    /// With its parentheses, and all that is between them.
    Group,
    Comma,
    Comment,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'s> {
    pub(super) class: Class,
    pub(super) text: &'s str,
    /// The white space before it.
    pub(super) space: &'s str,
}

impl Token<'_> {
    pub(super) fn is(&self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }

    /// For a group.
    pub(super) fn inside(&self) -> &str {
        &self.text[1..self.text.len() - 1]
    }

    /// A name without its quotes.
    pub(super) fn name(&self) -> String {
        match self.text.chars().next() {
            Some('[') => self.inside().to_owned(),
            Some(quote @ ('"' | '\'' | '`')) => self.inside().replace(&format!("{quote}{quote}"), &quote.to_string()),
            _ => self.text.to_owned(),
        }
    }

    /// A comment without its marks.
    pub(super) fn remark(&self) -> &str {
        let text = self.text.strip_prefix("--").unwrap_or_else(|| self.text[2..].trim_end_matches("*/"));
        text.trim()
    }
}

/// None if a quote or a parenthesis is not closed.
pub(super) fn tokens(mut sql: &str) -> Option<Vec<Token<'_>>> {
    let mut tokens = Vec::new();
    while let Some((token, rest)) = next(sql) {
        tokens.push(token);
        sql = rest;
    }
    sql.trim().is_empty().then_some(tokens)
}

fn next(sql: &str) -> Option<(Token<'_>, &str)> {
    let is_of_word = |letter: char| letter.is_alphanumeric() || "_$".contains(letter) || !letter.is_ascii();
    let rest = sql.trim_start_matches(|letter: char| letter.is_ascii_whitespace());
    let (class, length) = match rest.chars().next()? {
        _ if rest.starts_with("--") => (Class::Comment, rest.find('\n').unwrap_or(rest.len())),
        _ if rest.starts_with("/*") => (Class::Comment, rest[2..].find("*/").map_or(rest.len(), |end| end + 4)),
        '(' => (Class::Group, group_length(rest)?),
        ',' => (Class::Comma, 1),
        '[' => (Class::Word, rest.find(']')? + 1),
        quote @ ('"' | '\'' | '`') => (Class::Word, quoted_length(rest, quote)?),
        first if is_of_word(first) => (Class::Word, rest.find(|letter| !is_of_word(letter)).unwrap_or(rest.len())),
        _ => (Class::Word, 1),
    };
    let space = &sql[..sql.len() - rest.len()];
    Some((Token { class, text: &rest[..length], space }, &rest[length..]))
}

fn group_length(sql: &str) -> Option<usize> {
    let mut rest = &sql[1..];
    loop {
        let (token, after) = next(rest)?;
        rest = after;
        if token.text == ")" {
            return Some(sql.len() - rest.len());
        }
    }
}

/// Inside, a quote is written twice.
fn quoted_length(sql: &str, quote: char) -> Option<usize> {
    let mut length = 0;
    while sql[length..].starts_with(quote) {
        length += sql[length + 1..].find(quote)? + 2;
    }
    Some(length)
}

/// The SQL of some tokens, without their comments.
pub(super) fn spell(tokens: &[Token<'_>]) -> String {
    let mut sql = String::new();
    let mut follows_comment = false;
    for token in tokens {
        if token.class != Class::Comment {
            let is_apart = !sql.is_empty() && (follows_comment || !token.space.is_empty());
            sql.extend([if is_apart { " " } else { "" }, token.text]);
        }
        follows_comment = token.class == Class::Comment;
    }
    sql
}

/// An expression without the `table.` before its columns.
pub(super) fn without_qualifier(sql: &str, table: &str) -> String {
    let all = tokens(sql).unwrap_or_default();
    let is_qualifier = |place: usize| {
        all[place].name().eq_ignore_ascii_case(table) && all.get(place + 1).is_some_and(|next| next.text == ".")
    };
    let mut kept = String::new();
    for (place, token) in all.iter().enumerate() {
        kept += token.space;
        match token.class {
            _ if is_qualifier(place) || (place > 0 && is_qualifier(place - 1)) => {}
            Class::Group => kept += &format!("({})", without_qualifier(token.inside(), table)),
            _ => kept += token.text,
        }
    }
    kept + &sql[sql.trim_end().len()..]
}
