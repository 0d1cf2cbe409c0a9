//! The parameters `fields` and `embed`.

use rest_store::{
    catalog::Mapping,
    json::Member,
    model::{Model, Operation},
    suggestion,
};

use crate::{
    RestError, RestResult,
    http::{
        Action, Exchange, Site,
        query::{EMBED, FIELDS, invalid},
    },
    operation::{Sight, View},
};

/// What is shown of one resource's rows, beside their links.
#[derive(Clone, Default)]
pub(super) struct Shaping<'a> {
    /// By their names on the wire. None shows all.
    pub(super) fields: Option<Vec<&'static str>>,
    pub(super) embeds: Vec<Embed<'a>>,
}

#[derive(Clone)]
pub(super) struct Embed<'a> {
    pub(super) field: usize,
    /// Otherwise it is there because its target has an excerpt.
    pub(super) is_asked_for: bool,
    pub(super) view: Option<&'a View>,
    pub(super) shaping: Shaping<'a>,
}

impl<'a> Shaping<'a> {
    pub(super) fn requested(exchange: &'a Exchange, mapping: &Mapping, view: Option<&View>) -> RestResult<Self> {
        let mut shaping = Self::default();
        let mut reader = Reader { exchange, parameter: EMBED, embeds: 0 };
        for parameter in [EMBED, FIELDS] {
            reader.parameter = parameter;
            let paths = exchange.values_for_us(parameter, mapping).flat_map(|list| list.split(',')).map(str::trim);
            for path in paths.filter(|path| !path.is_empty()) {
                let names: Vec<&str> = path.split('.').collect();
                reader.add(&mut shaping, (mapping, view), &names, 0)?;
            }
        }
        if exchange.settings().embeds_excerpts && view.is_none() && shaping.fields.is_none() {
            shaping.add_excerpts(exchange, mapping);
        }
        Ok(shaping)
    }

    fn add_excerpts(&mut self, exchange: &'a Exchange, mapping: &Mapping) {
        for field in embeddable(exchange.site(), mapping, &exchange.sight) {
            let view = excerpt(exchange, target_of(exchange, mapping, field));
            if view.is_some() && self.embeds.iter().all(|embed| embed.field != field) {
                self.embeds.push(Embed { field, is_asked_for: false, view, shaping: Self::default() });
            }
        }
    }

    /// The members of the struct that is shown which were not chosen.
    pub(super) fn unchosen(&self, model: &Model) -> Vec<Member> {
        let Some(chosen) = &self.fields else { return Vec::new() };
        let names =
            model.fields.iter().map(|field| field.name).chain(model.computed.iter().map(|computed| computed.name));
        names.filter(|name| !chosen.contains(name)).map(|name| ((model.type_id)(), name)).collect()
    }

    pub(super) fn shows(&self, name: &str) -> bool {
        self.fields.as_ref().is_none_or(|chosen| chosen.contains(&name))
    }
}

struct Reader<'a> {
    exchange: &'a Exchange,
    parameter: &'static str,
    /// How many there are so far.
    embeds: usize,
}

impl<'a> Reader<'a> {
    /// Follows one path, such as `author.name`. Each association on it is embedded.
    fn add(
        &mut self,
        shaping: &mut Shaping<'a>,
        (mapping, view): (&Mapping, Option<&View>),
        path: &[&str],
        depth: usize,
    ) -> RestResult<()> {
        let Some((name, rest)) = path.split_first() else { return Ok(()) };
        let exchange = self.exchange;
        if self.parameter == FIELDS && rest.is_empty() {
            let known = field_names(view.map_or(mapping.model, |view| view.model), &exchange.sight);
            let Some(name) = known.iter().find(|known| *known == name) else {
                return self.refuse(name, "field", &known);
            };
            let chosen = shaping.fields.get_or_insert_default();
            chosen.extend((!chosen.contains(name)).then_some(*name));
            return Ok(());
        }
        let fields = embeddable(exchange.site(), mapping, &exchange.sight);
        let name_of = |field: &usize| mapping.model.fields[*field].name;
        let Some(&field) = fields.iter().find(|field| name_of(field) == *name) else {
            return self.refuse(name, "association that can be embedded", &Vec::from_iter(fields.iter().map(name_of)));
        };
        let target = target_of(exchange, mapping, field);
        if shaping.embeds.iter().all(|embed| embed.field != field) {
            self.count_embed(depth)?;
            shaping.embeds.push(Embed {
                field,
                is_asked_for: true,
                view: excerpt(exchange, target),
                shaping: Shaping::default(),
            });
        }
        let embed = shaping.embeds.iter_mut().find(|embed| embed.field == field).expect("it was just added");
        if self.parameter == FIELDS && rest.len() == 1 {
            // Who names fields names those of the resource.
            embed.view = None;
        }
        self.add(&mut embed.shaping, (target, None), rest, depth + 1)
    }

    fn count_embed(&mut self, depth: usize) -> RestResult<()> {
        let limits = &self.exchange.settings().limits;
        self.embeds += 1;
        if depth >= limits.embed_depth {
            return Err(RestError::over_limit(
                "a path leads through too many associations",
                "embed_depth",
                limits.embed_depth,
            ));
        }
        if self.embeds > limits.embeds {
            return Err(RestError::over_limit("too many associations are embedded", "embeds", limits.embeds));
        }
        Ok(())
    }

    /// An override may have a use of its own for the parameter.
    fn refuse(&self, name: &str, what: &str, known: &[&str]) -> RestResult<()> {
        if self.exchange.settings().lenient || self.exchange.route.custom.is_some() {
            return Ok(());
        }
        Err(invalid(self.parameter, &format!("names `{name:.200}`, which is no {what}; {}", suggestion(name, known))))
    }
}

fn target_of<'a>(exchange: &'a Exchange, mapping: &Mapping, field: usize) -> &'a Mapping {
    &exchange.service.engine.catalog()[mapping.slots[field].target().expect("an association")]
}

pub(super) fn excerpt<'a>(exchange: &'a Exchange, mapping: &Mapping) -> Option<&'a View> {
    mapping.model.excerpt.and_then(|name| exchange.service.engine.views.named(mapping, name))
}

/// What `fields` can name.
pub(crate) fn field_names(model: &Model, sight: &Sight) -> Vec<&'static str> {
    let own = model.fields.iter().filter(|field| field.is_shown()).map(|field| field.name);
    let computed = model.computed.iter().map(|computed| computed.name);
    let names = model.composite_id_name().into_iter().chain(own).chain(computed);
    names.filter(|name| sight.sees(model, name)).collect()
}

/// The associations that a caller could follow. An override may guard its own in any way, so nothing goes around it.
pub(crate) fn embeddable(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<usize> {
    let model = mapping.model;
    let is_overridden = |field: usize| {
        let mut own_routes = site.overridden.iter().filter(|route| route.resource == Some(mapping.id));
        own_routes.any(|route| matches!(route.generated, Some(Action::ReadLinked(read)) if read == field))
    };
    let is_open = model.allows(Operation::Read) && site.settings.limits.embed_depth > 0;
    let seen = model.shown_associations().filter(|(_, field)| is_open && sight.sees(model, field.name));
    seen.map(|(index, _)| index).filter(|index| !is_overridden(*index)).collect()
}
