//! From a database's names to Rust's.

use std::collections::HashSet;

use deunicode::deunicode;
use heck::{ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};

use crate::plural::{plural, usual_plural};

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn for gen \
    if impl in let loop macro match mod move mut override priv pub ref return static struct trait true try type typeof unsafe \
    unsized use virtual where while yield";
/// The model needs these for itself.
const TYPES_IN_USE: &str = "Self Option Vec String Link Links LinkBack Decimal Uuid DateTime Utc NaiveDate NaiveTime \
    NaiveDateTime Rest";

fn is_in(list: &str, name: &str) -> bool {
    list.split(' ').any(|word| word == name)
}

/// The names that one scope has. Two that differ only in case or underscores could be one on the wire.
#[derive(Default)]
pub(crate) struct Taken(HashSet<String>);

impl Taken {
    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains(&bare(name))
    }

    /// The name, with a number after it if it is taken.
    pub(crate) fn claim(&mut self, name: &str) -> String {
        let mut candidates = [name.to_owned()].into_iter().chain((2..).map(|number| format!("{name}{number}")));
        candidates.find(|candidate| self.0.insert(bare(candidate))).expect("numbers do not end")
    }

    /// The same for a field, which may need `r#`.
    pub(crate) fn claim_field(&mut self, name: &str) -> String {
        let name = self.claim(&if is_in("self super crate", name) { format!("{name}_value") } else { name.to_owned() });
        if is_in(KEYWORDS, &name) { format!("r#{name}") } else { name }
    }

    pub(crate) fn claim_type(&mut self, name: &str) -> String {
        self.claim(&if is_in(TYPES_IN_USE, name) { format!("{name}Record") } else { name.to_owned() })
    }
}

fn bare(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

/// `filler` goes before a name that does not start with a letter.
pub(crate) fn snake(name: &str, filler: &str) -> String {
    let words = deunicode(name).to_snake_case();
    if words.starts_with(char::is_alphabetic) { words } else { format!("{filler}_{words}").to_snake_case() }
}

pub(crate) fn camel(name: &str, filler: &str) -> String {
    snake(name, filler).to_upper_camel_case()
}

/// The name of a table's struct.
pub(crate) fn singular(table: &str) -> String {
    const ENDINGS: [(&str, &str); 11] = [
        ("people", "person"),
        ("children", "child"),
        ("men", "man"),
        ("ies", "y"),
        ("yses", "ysis"),
        ("lves", "lf"),
        ("sses", "ss"),
        ("xes", "x"),
        ("hes", "h"),
        ("oes", "o"),
        ("s", ""),
    ];
    const ONLY_ADD_S: &str = "movies cookies caches niches shoes ties pies calories zombies valves toes";
    const ADD_ES: &str = "statuses buses campuses aliases bonuses viruses taxes";
    let name = snake(table, "table");
    let word = name.rsplit('_').next().unwrap_or_default();
    let is_singular = word.len() < 3
        || ["ss", "us", "is"].iter().any(|ending| word.ends_with(ending))
        || is_in("alias canvas gas specimen", word);
    let by_ending = ENDINGS.iter().filter_map(|(many, one)| Some(format!("{}{one}", word.strip_suffix(many)?)));
    let one = match () {
        () if is_singular || plural(word) == word => word.to_owned(),
        () if is_in(ONLY_ADD_S, word) => word[..word.len() - 1].to_owned(),
        () if is_in(ADD_ES, word) => word[..word.len() - 2].to_owned(),
        () => by_ending.into_iter().find(|one| is_plural_of(word, one)).unwrap_or_else(|| word.to_owned()),
    };
    format!("{}{one}", &name[..name.len() - word.len()]).to_upper_camel_case()
}

fn is_plural_of(many: &str, one: &str) -> bool {
    !one.is_empty() && (plural(one) == many || usual_plural(one).is_some_and(|usual| usual == many))
}

/// The path and the collection's rel that the derive gives a struct.
pub(crate) fn derived_path(name: &str) -> String {
    plural(&uncapitalised(name))
}

/// The same in good English.
pub(crate) fn usual_path(name: &str) -> String {
    usual_plural(&uncapitalised(name)).unwrap_or_else(|| derived_path(name))
}

/// For a field that holds many of a struct, or of another field.
pub(crate) fn many(name: &str) -> String {
    usual_path(&name.trim_start_matches("r#").to_lower_camel_case()).to_snake_case()
}

fn uncapitalised(name: &str) -> String {
    name[..1].to_lowercase() + &name[1..]
}

#[cfg(test)]
mod tests {
    use super::singular;

    #[test]
    fn a_table_is_named_in_the_singular() {
        let pairs = "categories Category, people Person, Order Details OrderDetail, address Address, addresses Address, \
            status Status, statuses Status, movies Movie, houses House, batches Batch, news News, staff Staff, memos Memo, \
            heroes Hero, InvoiceLine InvoiceLine, us_states UsState, 2020 Table2020, größen Grossen, months Month";
        for pair in pairs.split(", ") {
            let (table, name) = pair.rsplit_once(' ').unwrap();
            assert_eq!(singular(table), name);
        }
    }
}
