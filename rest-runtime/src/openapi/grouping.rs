//! Asks openapi-generator for a builder or a struct in place of a long row of arguments.

use std::collections::HashSet;

use serde_json::Value as Json;

const MOST_ARGUMENTS: usize = 8;

/// The generator's Rust client compiles with grouped parameters only if it is told each one's field. So an operation
/// stays as it is if it has a body, or a name whose field we cannot foresee.
pub(super) fn group_parameters(operation: &mut Json) {
    if operation.get("requestBody").is_some() {
        return;
    }
    let Some(parameters) = operation.get_mut("parameters").and_then(Json::as_array_mut) else { return };
    let fields: Vec<String> =
        parameters.iter().filter_map(|parameter| rust_field(parameter["name"].as_str()?)).collect();
    let has_a_field_for_each = fields.iter().collect::<HashSet<_>>().len() == parameters.len();
    if parameters.len() <= MOST_ARGUMENTS || !has_a_field_for_each {
        return;
    }
    for (parameter, field) in parameters.iter_mut().zip(fields) {
        parameter["x-rust-param-identifier"] = format!("params.r#{field}").into();
    }
    operation["x-group-parameters"] = true.into();
}

/// `title.startsWith` is `title_starts_with`.
fn rust_field(name: &str) -> Option<String> {
    let mut field = String::new();
    let mut previous = '_';
    for character in name.chars() {
        match character {
            'a'..='z' | '0'..='9' => field.push(character),
            '.' | '-' | '_' if previous.is_ascii_alphanumeric() => field.push('_'),
            'A'..='Z' if !previous.is_ascii_alphanumeric() => field.push(character.to_ascii_lowercase()),
            'A'..='Z' if !previous.is_ascii_uppercase() => field.extend(['_', character.to_ascii_lowercase()]),
            _ => return None,
        }
        previous = character;
    }
    let is_identifier = field.starts_with(char::is_alphabetic) && !["self", "super", "crate"].contains(&field.as_str());
    is_identifier.then_some(field)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn grouped(last: &str) -> Json {
        let names = ["a", "b", "c", "d", "e", "f", "g", "author.id", last];
        let mut operation = json!({ "parameters": names.map(|name| json!({ "name": name })) });
        group_parameters(&mut operation);
        operation
    }

    #[test]
    fn each_parameter_names_its_field() {
        for (name, field) in [("line2.startsWith", "line2_starts_with"), ("If-Match", "if_match"), ("type", "type")] {
            assert_eq!(grouped(name)["parameters"][8]["x-rust-param-identifier"], format!("params.r#{field}"));
        }
    }

    #[test]
    fn a_name_that_the_generator_would_change_leaves_the_arguments_in_a_row() {
        for name in ["authorId", "self", "2nd", "größe", "coverURL", "_id"] {
            assert_eq!(grouped(name).get("x-group-parameters"), None, "{name}");
        }
    }
}
