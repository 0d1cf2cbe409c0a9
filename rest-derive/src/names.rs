//! From Rust names to names on the wire.

use darling::FromMeta;
use heck::{ToKebabCase, ToLowerCamelCase, ToShoutyKebabCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};
use syn::{Attribute, Expr, ExprLit, Ident, Lit, Meta, ext::IdentExt};

#[derive(Clone, Copy)]
pub(crate) struct Case(fn(&str) -> String);

impl Case {
    pub(crate) const CAMEL: Self = Self(ToLowerCamelCase::to_lower_camel_case);
    pub(crate) const SCREAMING_SNAKE: Self = Self(ToShoutySnakeCase::to_shouty_snake_case);

    const ALL: [(&str, Self); 8] = [
        ("camelCase", Self::CAMEL),
        ("snake_case", Self(ToSnakeCase::to_snake_case)),
        ("kebab-case", Self(ToKebabCase::to_kebab_case)),
        ("PascalCase", Self(ToUpperCamelCase::to_upper_camel_case)),
        ("SCREAMING_SNAKE_CASE", Self::SCREAMING_SNAKE),
        ("SCREAMING-KEBAB-CASE", Self(ToShoutyKebabCase::to_shouty_kebab_case)),
        ("lowercase", Self(str::to_lowercase)),
        ("UPPERCASE", Self(str::to_uppercase)),
    ];

    pub(crate) fn apply(self, name: &str) -> String {
        self.0(name)
    }
}

impl FromMeta for Case {
    fn from_string(text: &str) -> darling::Result<Self> {
        let known = || Self::ALL.map(|(name, _)| format!("\"{name}\"")).join(", ");
        let found = Self::ALL.iter().find(|(name, _)| *name == text);
        found
            .map(|(_, case)| *case)
            .ok_or_else(|| darling::Error::custom(format!("unknown case\nhelp: use one of {}", known())))
    }
}

/// Without `r#`.
pub(crate) fn plain(ident: &Ident) -> String {
    ident.unraw().to_string()
}

pub(crate) fn capitalised(name: &str) -> String {
    name.chars().take(1).flat_map(char::to_uppercase).chain(name.chars().skip(1)).collect()
}

pub(crate) fn uncapitalised(name: &str) -> String {
    name.chars().take(1).flat_map(char::to_lowercase).chain(name.chars().skip(1)).collect()
}

/// Whether it can stand in a URL as it is.
pub(crate) fn is_segment(name: &str) -> bool {
    !matches!(name, "" | "." | "..") && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}

/// The text of doc comments.
pub(crate) fn description(attributes: &[Attribute]) -> String {
    let line = |attribute: &Attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
            _ => None,
        },
        _ => None,
    };
    let lines: Vec<String> = attributes.iter().filter_map(line).collect();
    lines.iter().map(|line| line.strip_prefix(' ').unwrap_or(line)).collect::<Vec<_>>().join("\n").trim().to_owned()
}
