//! Which columns look as if nobody should read them.

use rest_store::model::Kind;

use crate::names::snake;

const SECRETS: &str = "password passwd pwd passphrase passcode pass secret token salt otp totp apikey credential credentials \
    cvv cvc ssn pin passwordhash pwhash passwords secrets tokens";
/// With `key` after them.
const KINDS_OF_KEY: &str = "api private secret access encryption signing session activation recovery auth license";
/// A name that ends in one of these says something about a secret.
const FACTS: &str =
    "id type kind name url uri hint question policy algorithm status scope label format endpoint at date time";

pub(crate) fn looks_secret(table: &str, column: &str, kind: Kind) -> bool {
    let mut name = snake(column, "column");
    if name == "key" || name == "value" {
        name = format!("{}_{name}", snake(table, "table"));
    }
    let words: Vec<&str> = name.split('_').collect();
    let is_in = |list: &str, word: &str| list.split(' ').any(|known| known == word);
    let is_pair = |pair: &[&str]| match pair {
        [kind, "key" | "keys"] => is_in(KINDS_OF_KEY, kind),
        ["session", "data"] | ["card", "number"] | ["backup" | "recovery", "codes" | "code"] => true,
        _ => false,
    };
    let is_named_so = words.iter().any(|word| is_in(SECRETS, word.trim_end_matches(char::is_numeric)))
        || words.windows(2).any(is_pair);
    let can_hold_one = matches!(kind, Kind::Text | Kind::Bytes | Kind::Uuid | Kind::Json | Kind::List(Kind::Text));
    can_hold_one && is_named_so && !words.last().is_some_and(|last| is_in(FACTS, last))
}
