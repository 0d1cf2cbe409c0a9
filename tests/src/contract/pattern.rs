use regex::Regex;
use rest_runtime::serde_json::{Map, Value};

use super::Variables;

/// Compares a value, which may be absent, with its pattern.
pub(super) fn check(
    pattern: &Value,
    actual: Option<&Value>,
    place: &str,
    variables: &mut Variables,
) -> Result<(), String> {
    let holds = match (pattern, actual) {
        (_, None) => pattern == "!",
        (Value::Object(members), Some(actual)) => check_object(members, actual, place, variables)?,
        (Value::Array(patterns), Some(Value::Array(items))) if patterns.len() == items.len() => {
            let mut pairs = patterns.iter().zip(items).enumerate();
            return pairs.try_for_each(|(index, (pattern, item))| {
                check(pattern, Some(item), &format!("{place}[{index}]"), variables)
            });
        }
        (Value::String(text), Some(actual)) => match (text.strip_prefix("-> "), text.strip_prefix('~')) {
            (Some(name), _) => {
                variables.insert(name.to_owned(), actual.as_str().map_or_else(|| actual.to_string(), str::to_owned));
                true
            }
            (_, Some(expression)) => actual.as_str().is_some_and(|text| Regex::new(expression).unwrap().is_match(text)),
            _ => text == "?" || pattern == actual,
        },
        // No case has a number of more than 15 digits, so as floats they are equal only if they are equal.
        (Value::Number(wanted), Some(Value::Number(found))) => wanted.as_f64() == found.as_f64(),
        (_, Some(actual)) => pattern == actual,
    };
    let found = || actual.map_or("nothing".to_owned(), Value::to_string);
    if holds { Ok(()) } else { Err(format!("{place}: expected {pattern}, found {:.300}", found())) }
}

fn check_object(
    pattern: &Map<String, Value>,
    actual: &Value,
    place: &str,
    variables: &mut Variables,
) -> Result<bool, String> {
    match (pattern.get("$length"), pattern.get("$has"), actual) {
        (Some(length), _, Value::Array(items)) => Ok(*length == items.len()),
        (_, Some(Value::Array(wanted)), Value::Array(items)) => {
            Ok(wanted.iter().all(|wanted| items.iter().any(|item| check(wanted, Some(item), place, variables).is_ok())))
        }
        (None, None, Value::Object(members)) => {
            for (key, wanted) in pattern.iter().filter(|(key, _)| *key != "$keys") {
                check(wanted, members.get(key), &format!("{place}.{key}"), variables)?;
            }
            let lists_all = |keys: &Vec<Value>| {
                keys.len() == members.len() && members.keys().all(|key| keys.contains(&key.as_str().into()))
            };
            Ok(pattern.get("$keys").and_then(Value::as_array).is_none_or(lists_all))
        }
        _ => Ok(false),
    }
}

#[cfg(test)]
mod tests {
    use rest_runtime::serde_json::json;

    use super::*;

    #[test]
    fn every_kind_of_pattern_can_fail() {
        let actual = json!({ "a": [1, 2.5], "b": "text" });
        let holds = |pattern: Value| check(&pattern, Some(&actual), "", &mut Variables::new()).is_ok();
        assert!(holds(json!({ "$keys": ["b", "a"], "a": [1.0, "?"], "b": "~^te", "c": "!" })));
        for wrong in [
            json!({ "$keys": ["a"] }),
            json!({ "a": [1] }),
            json!({ "a": [true, 2.5] }),
            json!({ "a": { "$length": 3 } }),
            json!({ "a": { "$has": [3] } }),
            json!({ "b": "~^x" }),
            json!({ "b": "!" }),
            json!({ "c": "?" }),
        ] {
            assert!(!holds(wrong.clone()), "{wrong}");
        }
    }
}
