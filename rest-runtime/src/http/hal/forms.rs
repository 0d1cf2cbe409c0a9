//! HAL-FORMS: the templates of what this caller may do.

use rest_store::{
    catalog::Mapping,
    model::{FieldModel, Kind, Operation, Record, Role, Rule, Showable, Value, encode_segment},
};
use serde_json::{Map, Value as Json, json};

use super::Presenter;
use crate::{
    RestResult,
    http::{Action, JSON, query::OPTIONS},
    operation::{Asked, Operations, Right},
};

/// A form that is being made.
struct Form<'f> {
    presenter: &'f Presenter<'f>,
    operations: &'f Operations<'f>,
    operation: Operation,
    /// The row as its item shows it, for a change.
    current: Option<&'f rest_store::json::Json>,
}

impl Presenter<'_> {
    /// Only the collection's own route has one.
    pub(super) fn list_templates(&self, operations: &Operations<'_>) -> Option<Json> {
        let model = self.mapping.model;
        let is_collection = matches!(self.exchange.route.generated, Some(Action::Resource(Operation::List)));
        let may_create = model.allows(Operation::Create)
            && operations.check_caller(self.mapping, Right::Write).is_ok()
            && operations.authorize(Asked::new(self.mapping, Operation::Create, None)).is_ok()
            && model.fields.iter().all(|field| !field.is_required() || self.exchange.sight.writes(model, field.name));
        let form = Form { presenter: self, operations, operation: Operation::Create, current: None };
        let url = format!("{}/{}", self.exchange.base_url, model.path);
        (is_collection && may_create).then(|| json!({ "default": form.template(&url) }))
    }

    /// The first is the default.
    pub(super) async fn item_templates(
        &self,
        operations: &mut Operations<'_>,
        record: &Record,
    ) -> RestResult<Option<Json>> {
        let model = self.mapping.model;
        if !model.is_exposed() || !operations.could_change(self.mapping, self.mapping.key_of(record)).await? {
            return Ok(None);
        }
        let mut out = self.exchange.writer(256);
        Showable::new(model, record.clone())?.write(&mut out);
        let current = rest_store::json::Json::parse_trusted(&out.into_bytes())?;
        // A form has no control for any JSON, so a PUT from it would reset that.
        let has_json = model.fields.iter().any(|field| matches!(field.kind, Kind::Json) && field.is_changeable());
        let mut templates = Map::new();
        for (name, operation) in
            [("patch", Operation::Patch), ("replace", Operation::Replace), ("delete", Operation::Delete)]
        {
            let proposed = (operation != Operation::Delete).then_some(record);
            let asked = Asked { proposed, ..Asked::new(self.mapping, operation, Some(record)) };
            if model.allows(operation)
                && !(operation == Operation::Replace && has_json)
                && operations.authorize(asked).is_ok()
            {
                let form = Form { presenter: self, operations, operation, current: Some(&current) };
                templates.insert(
                    if templates.is_empty() { "default" } else { name }.to_owned(),
                    form.template(&self.item_url(record)),
                );
            }
        }
        Ok((!templates.is_empty()).then(|| templates.into()))
    }
}

impl Form<'_> {
    fn template(&self, target: &str) -> Json {
        let model = self.presenter.mapping.model;
        let (method, verb) = match self.operation {
            Operation::Create => ("POST", "Create"),
            Operation::Replace => ("PUT", "Replace"),
            Operation::Patch => ("PATCH", "Change"),
            _ => ("DELETE", "Delete"),
        };
        let properties: Json =
            model.fields.iter().filter(|field| self.has(field)).map(|field| self.property(field)).collect();
        let title = format!("{verb} {}", title(model.item_rel).to_lowercase());
        let mut template = json!({ "title": title, "method": method, "target": target, "properties": properties });
        if self.operation != Operation::Delete {
            template["contentType"] = JSON.into();
        }
        template
    }

    fn has(&self, field: &FieldModel) -> bool {
        let is_taken = match self.operation {
            Operation::Create => field.is_writable(),
            Operation::Delete => false,
            _ => field.is_changeable() || (field.role == Role::Version && field.is_shown()),
        };
        is_taken && self.presenter.exchange.sight.writes(self.presenter.mapping.model, field.name)
    }

    fn is_required(&self, field: &FieldModel) -> bool {
        let is_kept_when_left_out = !field.is_shown() || field.kind.is_association() || field.lookup;
        field.is_required()
            && (self.operation == Operation::Create || (self.operation == Operation::Replace && !is_kept_when_left_out))
    }

    fn property(&self, field: &FieldModel) -> Json {
        let mut property = json!({ "name": field.name, "prompt": title(field.name), "type": input_type(field) });
        if self.is_required(field) {
            property["required"] = true.into();
        }
        if matches!(field.kind, Kind::Timestamp) {
            property["placeholder"] = "2026-01-31T13:45:00Z".into();
        }
        if let Some(digits) = field.digits.filter(|_| matches!(field.kind, Kind::Decimal)) {
            property["step"] = json!(rust_decimal::Decimal::new(1, digits.scale).to_string().parse::<f64>().ok());
        }
        field.rules.iter().for_each(|rule| add_rule(&mut property, field.kind, rule));
        match (self.options(field), self.value(field)) {
            (Some(mut options), value) => {
                if let Some(value) = value {
                    options["selectedValues"] = json!([value]);
                }
                property["options"] = options;
            }
            (None, Some(value)) => property["value"] = value.into(),
            (None, None) => {}
        }
        property
    }

    /// As text, which is all that a form holds. A link has none, since its item does not show it either.
    fn value(&self, field: &FieldModel) -> Option<String> {
        if field.kind.is_association() || matches!(field.kind, Kind::Json) || !field.is_shown() {
            return None;
        }
        let Some(current) = self.current else {
            let is_constant = |value: &Value| Some(value) == field.default.map(|again| again()).as_ref();
            let default = field.default.map(|default| default()).filter(is_constant)?;
            return Some(default.into_text()).filter(|text| !text.is_empty());
        };
        let value = current.get(field.name).filter(|value| **value != rest_store::json::Json::Null)?;
        Some(value.as_str().map_or_else(|| value.to_string(), str::to_owned))
    }

    fn options(&self, field: &FieldModel) -> Option<Json> {
        let mut options = match field.kind {
            Kind::Bool => json!({ "inline": ["true", "false"] }),
            Kind::Enum(names) => json!({ "inline": names }),
            kind => {
                let target = self.operations.catalog().resource(kind.target()?)?;
                json!({ "link": { "href": self.list_of(target)?, "type": JSON } })
            }
        };
        options["minItems"] = u8::from(self.is_required(field)).into();
        if !matches!(field.kind, Kind::Links(_)) {
            options["maxItems"] = 1.into();
        }
        Some(options)
    }

    /// None if the caller cannot have it.
    fn list_of(&self, target: &Mapping) -> Option<String> {
        let exchange = self.presenter.exchange;
        let settings = exchange.settings();
        let is_open = target.is_exposed && target.model.allows(Operation::List) && self.operations.could_list(target);
        let size = format!("{}={}", encode_segment(&settings.size_parameter), settings.max_page_size);
        (is_open && exchange.site().is_free(OPTIONS, target))
            .then(|| format!("{}/{}?{OPTIONS}=true&{size}", exchange.base_url, target.model.path))
    }
}

fn input_type(field: &FieldModel) -> &'static str {
    match field.kind {
        _ if field.role == Role::Version => "hidden",
        Kind::Text if field.is_secret() => "password",
        Kind::Text if field.rules.iter().any(|rule| matches!(rule, Rule::Email)) => "email",
        Kind::I16 | Kind::I32 | Kind::I64 | Kind::F32 | Kind::F64 | Kind::Decimal => "number",
        Kind::Date => "date",
        Kind::Time => "time",
        Kind::LocalTimestamp => "datetime-local",
        Kind::Link(_) | Kind::LinkBack(_) => "url",
        Kind::List(_) | Kind::Part(_) | Kind::Json => "textarea",
        _ => "text",
    }
}

fn add_rule(property: &mut Json, kind: Kind, rule: &Rule) {
    let has_pattern = property.get("regex").is_some();
    let mut set = |name: &str, value: Option<Json>| value.into_iter().for_each(|value| property[name] = value);
    match (rule, kind) {
        (Rule::Length { min, max }, Kind::Text) => {
            set("minLength", min.map(Json::from));
            set("maxLength", max.map(Json::from));
        }
        (Rule::Range { min, max }, _) => {
            set("min", min.and_then(|bound| bound.parse().ok()));
            set("max", max.and_then(|bound| bound.parse().ok()));
        }
        (Rule::Pattern(pattern, _), _) => set("regex", Some((*pattern).into())),
        (Rule::NotBlank, _) if !has_pattern => set("regex", Some(r"^[\s\S]*\S[\s\S]*$".into())),
        _ => {}
    }
}

/// `pageCount` as `Page count`.
pub(crate) fn title(name: &str) -> String {
    let mut words = String::new();
    let mut previous = ' ';
    for character in name.chars().map(|character| if matches!(character, '_' | '-') { ' ' } else { character }) {
        if character.is_uppercase() && previous.is_lowercase() {
            words.push(' ');
        }
        if words.is_empty() {
            words.extend(character.to_uppercase())
        } else {
            words.extend(character.to_lowercase())
        }
        previous = character;
    }
    words
}
