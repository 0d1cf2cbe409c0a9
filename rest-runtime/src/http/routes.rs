//! The one route table: generated operations and the user's, merged by method and path shape.

use std::{collections::HashMap, sync::Arc};

use poem::http::Method;
use rest_store::{
    catalog::{Catalog, Mapping, MappingId},
    model::{Kind, Model, Operation},
};

use super::{
    Answering, CustomApi, Exchange, Marker, Site,
    definition::{Definition, Endpoint, Serve},
    overrides::Custom,
    search::RegisteredSearch,
};
use crate::{StartError, Tx, operation::LinkVerb};

/// The routes of a part that is built on top of this layer, such as the OpenAPI document.
pub(crate) trait Module: Send + Sync {
    fn call<'a>(&'a self, exchange: &'a Exchange, tx: &'a mut Tx) -> Answering<'a>;

    /// What it is, for the error if something else wants its route.
    fn name(&self) -> &'static str;

    fn is_exempt_from_overload(&self) -> bool {
        false
    }

    /// Its OpenAPI operation. None leaves it out of the document.
    fn describe(&self, _site: &Site) -> Option<serde_json::Value> {
        None
    }
}

/// What a generated route does.
#[derive(Clone)]
pub(crate) enum Action {
    Root,
    Resource(Operation),
    /// GET on the association in this field, or on one of its members.
    ReadLinked(usize),
    EditLinks(usize, LinkVerb),
    /// On the trash, or on a row in it.
    Trash(Operation),
    SearchIndex,
    Search(Arc<RegisteredSearch>),
    Module(Arc<dyn Module>),
}

pub(crate) struct Route {
    pub(crate) method: Method,
    /// With its parameters in braces, named as in every other route of the same shape.
    pub(crate) path: String,
    /// The resource whose path it is under.
    pub(crate) resource: Option<MappingId>,
    pub(crate) generated: Option<Action>,
    /// The controller's method for it.
    pub(super) serve: Option<Serve>,
    pub(crate) custom: Option<Custom>,
}

impl Route {
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &str> {
        parameters(&self.path)
    }

    /// Whether it is about one row of its resource, whose id is then its first parameter.
    pub(crate) fn is_under_item(&self) -> bool {
        self.resource.is_some() && self.path.split('/').nth(2).is_some_and(|segment| segment.starts_with('{'))
    }

    /// The resource whose entity, or a patch of it, is its body. None where the body is the user's own.
    pub(crate) fn body_model(&self, catalog: &Catalog) -> Option<&'static Model> {
        let own = self.resource.filter(|_| matches!(self.generated, Some(Action::Resource(_))));
        let own = own.map(|resource| catalog[resource].model);
        let Some(body) = self.custom.as_ref().and_then(|custom| custom.description.get("requestBody")) else {
            return own;
        };
        let (_, name) = Marker::find(body)?;
        catalog.resources().iter().map(|mapping| mapping.model).find(|model| model.name == name)
    }

    /// Whether it is the user's own and may take a body, as one that is hidden from OpenAPI may.
    pub(crate) fn takes_body(&self) -> bool {
        self.custom
            .as_ref()
            .is_some_and(|custom| custom.description.is_null() || custom.description.get("requestBody").is_some())
    }

    /// Who wants a generated route, and how to make it want another.
    fn party(&self, catalog: &Catalog) -> String {
        let model = self.resource.map(|resource| catalog[resource].model);
        match (&self.generated, model) {
            (Some(Action::Module(module)), _) => module.name().to_owned(),
            (Some(Action::Search(search)), Some(model)) => {
                format!("the search `{}` of `{}` (see `#[search(rename = \"...\")]`)", search.about.name, model.name)
            }
            (_, Some(model)) => format!("the resource `{}` (see `#[rest(path = \"...\")]`)", model.name),
            (_, None) => "the root document".to_owned(),
        }
    }

    /// What a policy takes it for.
    pub(crate) fn operation(&self) -> Operation {
        match (&self.generated, self.method.is_safe(), self.is_under_item()) {
            (Some(Action::Resource(operation) | Action::Trash(operation)), ..) => *operation,
            (_, true, true) => Operation::Read,
            (_, true, false) => Operation::List,
            (None, ..) if self.method == Method::DELETE => Operation::Delete,
            (_, false, false) if self.method == Method::POST => Operation::Create,
            (_, false, _) => Operation::Patch,
        }
    }
}

impl std::fmt::Display for Route {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.method, self.path)?;
        match (&self.custom, &self.generated) {
            (Some(custom), Some(_)) => write!(f, " (overridden by {})", custom.api_name),
            (Some(custom), None) => write!(f, " ({})", custom.api_name),
            _ => Ok(()),
        }
    }
}

pub(crate) fn parameters(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
}

/// A path without the names of its parameters.
pub(crate) fn shape(path: &str) -> String {
    let segments = path.split('/').map(|segment| if segment.starts_with(['{', ':']) { "{}" } else { segment });
    segments.collect::<Vec<_>>().join("/")
}

/// It stands where an id would, in a path that is about no row.
const NO_ID: &str = "-";

#[derive(Default)]
pub(crate) struct RouteTable {
    routes: Vec<Route>,
    by_shape: HashMap<String, Vec<usize>>,
    /// Routes that want the method and path of an earlier one, each after that one.
    collisions: Vec<(usize, usize)>,
    /// Routes that go if another is overridden, each before that one.
    dependents: Vec<(usize, usize)>,
    problems: Vec<String>,
}

impl RouteTable {
    fn find(&self, method: &Method, path: &str) -> Option<usize> {
        self.by_shape.get(&shape(path))?.iter().copied().find(|&index| self.routes[index].method == method)
    }

    fn push(&mut self, mut route: Route) {
        let same_shape = self.by_shape.entry(shape(&route.path)).or_default();
        if let Some(&first) = same_shape.first() {
            route.path.clone_from(&self.routes[first].path);
        }
        same_shape.push(self.routes.len());
        self.routes.push(route);
    }

    pub(crate) fn add(&mut self, method: Method, path: impl Into<String>, resource: Option<MappingId>, action: Action) {
        self.add_served(method, path.into(), resource, action, None);
    }

    /// Adds a second way to do what a resource's create does, at `/{resource}/-/{name}`. It would go around an override,
    /// so it is there only without one.
    #[cfg(feature = "import")]
    pub(crate) fn add_beside_create(&mut self, mapping: &Mapping, name: &str, action: Action) {
        let collection = format!("/{}", mapping.model.path);
        if let Some(create) = self.find(&Method::POST, &collection) {
            self.dependents.push((self.routes.len(), create));
            self.add(Method::POST, format!("{collection}/{NO_ID}/{name}"), Some(mapping.id), action);
        }
    }

    fn add_served(
        &mut self,
        method: Method,
        path: String,
        resource: Option<MappingId>,
        action: Action,
        serve: Option<Serve>,
    ) {
        self.collisions.extend(self.find(&method, &path).map(|earlier| (earlier, self.routes.len())));
        self.push(Route { method, path, resource, generated: Some(action), serve, custom: None });
    }

    pub(crate) fn add_resource(
        &mut self,
        mapping: &Mapping,
        definition: &Definition,
        searches: &[Arc<RegisteredSearch>],
    ) {
        let (model, resource) = (mapping.model, Some(mapping.id));
        for Endpoint { entry, serve } in definition.routes.iter().filter(|_| mapping.is_exposed) {
            let method = entry.method.parse().expect("written by the derive");
            self.add_served(method, entry.path.to_owned(), resource, Action::Resource(entry.operation), Some(*serve));
        }
        for (index, field) in
            model.indexed_fields().filter(|(_, field)| field.kind.target().is_some_and(|target| target.is_exposed()))
        {
            let path = format!("/{}/{{id}}/{}", model.path, field.segment());
            let (member, is_many) = (format!("{path}/{{linkedId}}"), matches!(field.kind, Kind::Links(_)));
            let methods = definition.associations.iter().find(|routes| routes.name == field.name);
            let mut add = |method: Method, path: &str, action| {
                let serve = methods.and_then(|methods| if method.is_safe() { methods.read } else { methods.edit });
                self.add_served(method, path.to_owned(), resource, action, serve);
            };
            if field.is_shown() && model.allows(Operation::Read) {
                add(Method::GET, &path, Action::ReadLinked(index));
                add(Method::GET, &member, Action::ReadLinked(index));
            }
            if field.is_changeable() && model.allows(Operation::Patch) {
                add(Method::PUT, &path, Action::EditLinks(index, LinkVerb::Replace));
                if is_many {
                    add(Method::POST, &path, Action::EditLinks(index, LinkVerb::Add));
                    add(Method::PATCH, &path, Action::EditLinks(index, LinkVerb::Add));
                } else {
                    add(Method::DELETE, &path, Action::EditLinks(index, LinkVerb::Clear));
                }
                add(Method::DELETE, &member, Action::EditLinks(index, LinkVerb::Remove));
            }
        }
        if !searches.is_empty() {
            self.add(Method::GET, format!("/{}/search", model.path), resource, Action::SearchIndex);
        }
        for search in searches {
            self.add(
                Method::GET,
                format!("/{}/search/{}", model.path, search.about.name),
                resource,
                Action::Search(search.clone()),
            );
        }
    }

    pub(crate) fn add_trash(&mut self, mapping: &Mapping) {
        let routes = [
            (Method::GET, "", Operation::ReadTrash),
            (Method::GET, "/{id}", Operation::ReadTrash),
            (Method::DELETE, "/{id}", Operation::Purge),
            (Method::POST, "/{id}/restore", Operation::Restore),
        ];
        for (method, rest, operation) in routes {
            self.add(
                method,
                format!("/{}/trash{rest}", mapping.model.path),
                Some(mapping.id),
                Action::Trash(operation),
            );
        }
    }

    /// Merges the user's operations in. Those for each resource go first, so that a resource's own override beats them.
    pub(crate) fn merge(&mut self, apis: &[CustomApi], catalog: &Catalog) {
        for custom in apis.iter().filter(|api| api.is_for_each_resource).flat_map(|api| &api.operations) {
            for mapping in catalog.exposed() {
                let own = custom.under(mapping.model.path);
                let is_switched_off =
                    matches!(shape(&custom.path).as_str(), "/" | "/{}") && self.find(&own.method, &own.path).is_none();
                if !is_switched_off {
                    self.merge_one(own, Some(mapping.id));
                }
            }
        }
        for custom in apis.iter().filter(|api| !api.is_for_each_resource).flat_map(|api| &api.operations) {
            let resource =
                catalog.resources().iter().find(|mapping| custom.path.split('/').nth(1) == Some(mapping.model.path));
            self.merge_one(custom.under(""), resource.map(|mapping| mapping.id));
        }
        self.problems.extend(apis.iter().flat_map(|api| api.problems.iter().cloned()));
    }

    fn merge_one(&mut self, custom: Custom, resource: Option<MappingId>) {
        let Some(index) = self.find(&custom.method, &custom.path) else {
            let (method, path) = (custom.method.clone(), custom.path.clone());
            return self.push(Route { method, path, resource, generated: None, serve: None, custom: Some(custom) });
        };
        let route = &mut self.routes[index];
        match &route.custom {
            Some(earlier) if earlier.is_for_each_resource == custom.is_for_each_resource => {
                self.problems.push(format!(
                    "both `{}` and `{}` override {} {}: keep one",
                    earlier.api_name, custom.api_name, route.method, route.path
                ));
            }
            _ => route.custom = Some(custom),
        }
    }

    /// Also tells each resource which ids its other routes have taken.
    pub(crate) fn finish(mut self, catalog: &mut Catalog) -> Result<Vec<Arc<Route>>, StartError> {
        for (first, second) in
            self.collisions.iter().map(|(first, second)| (&self.routes[*first], &self.routes[*second]))
        {
            let [one, other] = [first, second].map(|route| route.party(catalog));
            self.problems.push(format!("both {one} and {other} want the route {} {}", first.method, first.path));
        }
        StartError::unless_empty(self.problems)?;
        let is_gone =
            |&(own, other): &(usize, usize)| self.routes[own].custom.is_none() && self.routes[other].custom.is_some();
        let gone: Vec<usize> = self.dependents.iter().filter(|pair| is_gone(pair)).map(|(own, _)| *own).collect();
        // Such a route takes no id away, unless a row's own route has the same shape.
        let leaves_ids = |(place, route): &(usize, &Route)| {
            let of_a_row = route.path.replacen(&format!("/{NO_ID}/"), "/{}/", 1);
            self.dependents.iter().any(|(own, _)| own == place) && !self.by_shape.contains_key(&of_a_row)
        };
        for (_, route) in self.routes.iter().enumerate().filter(|each| !each.1.is_under_item() && !leaves_ids(each)) {
            if let (Some(resource), Some(segment)) = (route.resource, route.path.split('/').nth(2)) {
                catalog.mappings[resource].reserved_ids.push(segment.to_owned());
            }
        }
        let kept = self.routes.into_iter().enumerate().filter(|(place, _)| !gone.contains(place));
        Ok(kept.map(|(_, route)| Arc::new(route)).collect())
    }
}
