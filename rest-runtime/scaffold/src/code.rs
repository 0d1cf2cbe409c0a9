//! The model as Rust. Each name in it is an ASCII identifier, and any other text of the database's is escaped.

use std::fmt::Write;

/// rustfmt breaks an attribute that is wider.
const WIDEST_ATTRIBUTE: usize = 70;

#[derive(Default)]
pub(crate) struct Model {
    pub(crate) structs: Vec<Item>,
    pub(crate) enums: Vec<Item>,
}

/// A struct or an enum.
#[derive(Default)]
pub(crate) struct Item {
    pub(crate) name: String,
    pub(crate) doc: String,
    pub(crate) attributes: Vec<String>,
    pub(crate) members: Vec<Member>,
}

/// A field, or with no type a variant.
#[derive(Default)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) ty: String,
    pub(crate) doc: String,
    pub(crate) attributes: Vec<String>,
}

/// `key = "text"`, or for several texts `key("a", "b")`.
pub(crate) fn setting<T: AsRef<str>>(key: &str, texts: &[T]) -> String {
    let literals: Vec<String> = texts.iter().map(|text| format!("{:?}", text.as_ref())).collect();
    match &literals[..] {
        [only] => format!("{key} = {only}"),
        _ => format!("{key}({})", literals.join(", ")),
    }
}

impl Model {
    pub(crate) fn to_source(&self, unmapped: &[String]) -> String {
        let mut source = "//! The resources, as the database had them.\n\nuse rest_runtime::prelude::*;\n\n".to_owned();
        source += "/// The API over all of them.\npub fn api() -> Rest {\n    Rest::default()\n";
        for item in &self.structs {
            let _ = writeln!(source, "        .resource::<{}>()", item.name);
        }
        if !unmapped.is_empty() {
            let _ = writeln!(source, "        .unmapped({unmapped:?})");
        }
        source += "}\n";
        for item in &self.structs {
            item.write("Clone, Debug, RestResource", "struct", &mut source);
        }
        for item in &self.enums {
            item.write("Clone, Copy, Debug, PartialEq, Eq, RestValue", "enum", &mut source);
        }
        source
    }
}

impl Item {
    fn write(&self, derives: &str, keyword: &str, source: &mut String) {
        source.push('\n');
        write_doc(&self.doc, "", source);
        let _ = writeln!(source, "#[derive({derives})]");
        write_attributes(&self.attributes, "", source);
        let _ = writeln!(source, "pub {keyword} {} {{", self.name);
        for Member { name, ty, doc, attributes } in &self.members {
            write_doc(doc, "    ", source);
            write_attributes(attributes, "    ", source);
            let _ =
                if ty.is_empty() { writeln!(source, "    {name},") } else { writeln!(source, "    pub {name}: {ty},") };
        }
        *source += "}\n";
    }
}

/// No line is indented or fenced, so that rustdoc takes none for code to run.
fn write_doc(text: &str, indent: &str, source: &mut String) {
    let turns_text = |letter: char| matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    for line in text.trim().lines() {
        let line = line.replace(|letter: char| letter.is_control() || turns_text(letter), " ");
        let line = line.replace('\\', "\\\\").replace("``", "\\`\\`").replace("~~", "\\~\\~");
        let line = line.split_whitespace().collect::<Vec<_>>().join(" ");
        let _ = writeln!(source, "{indent}{}", format!("/// {line}").trim_end());
    }
}

fn write_attributes(attributes: &[String], indent: &str, source: &mut String) {
    let mut lines: Vec<String> = Vec::new();
    for attribute in attributes {
        match lines.last_mut().filter(|line| line.len() + attribute.len() + 2 <= WIDEST_ATTRIBUTE) {
            Some(line) => line.extend([", ", attribute]),
            None => lines.push(attribute.clone()),
        }
    }
    for line in lines {
        let _ = writeln!(source, "{indent}#[rest({line})]");
    }
}
