use rest_store::{catalog::Catalog, model::Model};

use crate::StartError;

/// The resources that a module is on for. With none named, it is on for all.
#[derive(Clone, Debug, Default)]
pub(super) struct Chosen(Vec<&'static Model>);

impl Chosen {
    pub(super) fn add(&mut self, model: &'static Model) {
        self.0.push(model);
    }

    pub(super) fn includes(&self, is_it: impl Fn(&Model) -> bool) -> bool {
        self.0.is_empty() || self.0.iter().any(|model| is_it(model))
    }

    /// Refuses a named resource that is not registered, or that clients cannot use in the way that `is_open` tests.
    pub(super) fn check(&self, catalog: &Catalog, module: &str, is_open: fn(&Model) -> bool) -> Result<(), StartError> {
        let problem = |model: &&'static Model| {
            let name = model.name;
            match catalog.resource(model) {
                None => {
                    Some(format!("`{name}` is chosen for {module} but is not registered: add `.resource::<{name}>()`"))
                }
                Some(_) if !is_open(model) => {
                    Some(format!("`{name}` is chosen for {module}, but the route that they need is switched off"))
                }
                Some(_) => None,
            }
        };
        StartError::unless_empty(self.0.iter().filter_map(problem).collect())
    }
}
