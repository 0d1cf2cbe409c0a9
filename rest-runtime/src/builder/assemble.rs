//! From what the builder was told to a running API. Every mistake is found here, before the first request.

use std::{collections::HashSet, sync::Arc};

use futures_util::future::BoxFuture;
use poem::{EndpointExt, http::Method};
use rest_store::{
    Formats, OwnSchema, Store, TRASH_SCHEMA,
    catalog::{Catalog, Mapping},
    create_statements, prepare_tables,
};

use super::{Rest, RestApi, guard_warnings, warnings};
use crate::{
    Backend, StartError,
    http::{Action, Dispatcher, ExtraLink, Installation, QueryNames, RouteTable, Router, Service, Site, path_shape},
    openapi,
    operation::{
        AccessRules, Engine, Views,
        events::{Hooks, default_failure_handler},
    },
};

impl Rest {
    /// Checks the tables against the structs, and gives the API as a poem endpoint to nest under any prefix.
    pub async fn build(self) -> Result<RestApi, StartError> {
        self.boxed_start().await
    }

    /// Boxed, so that it is compiled here and not again after each edit to a user's crate.
    fn boxed_start(self) -> BoxFuture<'static, Result<RestApi, StartError>> {
        Box::pin(self.start())
    }

    async fn start(self) -> Result<RestApi, StartError> {
        let (mut catalog, site) = self.plan()?;
        let Installation { hooks, access, services, .. } = self.install(&catalog)?;
        let (router, hooks, views) =
            (Router::new(&site.routes, &catalog)?, Hooks::new(&hooks, &catalog)?, Views::new(&catalog)?);
        warnings::report(&catalog, &site, self.is_strict)?;
        warnings::raise(guard_warnings::of_model(&catalog, &site), self.is_strict)?;
        let database = self.required_database()?;
        if self.setup.is_some() && database.dialect().set_variable("", "").is_none() {
            return Err(StartError::new(
                "`transaction_setup` sets variables for row-level security, which this database does not have",
            ));
        }
        #[cfg(feature = "migrations")]
        if let Some(migrations) = self.migrations.clone() {
            if self.updates_tables {
                return Err(StartError::new("`update_tables` would make changes that no migration has: remove it"));
            }
            for name in migrations.run(database.clone(), rest_store::MigrationJob::RunPending).await? {
                tracing::info!("ran the migration {name}");
            }
        }
        if self.updates_tables {
            self.tables()?.update().await?;
        }
        prepare_tables(&database, &mut catalog, &site.own_schemas, self.creates_tables).await?;
        warnings::raise(guard_warnings::of_tables(&catalog, self.setup.as_ref()), self.is_strict)?;
        for route in &site.routes {
            tracing::info!("route {route}");
        }
        let engine = Arc::new(Engine {
            store: Arc::new(Store::new(database, catalog)),
            hooks,
            running_hooks: Default::default(),
            lock_queues: Default::default(),
            access,
            setup: self.setup,
            services,
            views,
            limits: site.settings.limits.clone(),
            on_failure: self.on_failure.unwrap_or_else(default_failure_handler),
        });
        let service = Arc::new(Service::new(engine, site, router, !self.wrappers.is_empty()));
        for extension in &service.site.extensions {
            extension.prepare(&service).await?;
        }
        let endpoint =
            Arc::new(self.wrappers.into_iter().fold(Dispatcher(service.clone()).boxed(), |inner, wrap| wrap(inner)));
        service.wrapped.get_or_init(|| Arc::downgrade(&endpoint));
        service.site.extensions.iter().for_each(|extension| extension.start(&service));
        service.report_pools();
        Ok(RestApi { service, endpoint })
    }

    /// The OpenAPI document, as JSON.
    pub fn openapi(&self) -> Result<String, StartError> {
        let (catalog, site) = self.plan()?;
        Views::new(&catalog)?;
        Ok(format!("{:#}", openapi::document(&site, &catalog, &site.settings.base_path)))
    }

    /// The SQL that [`Rest::create_tables`] runs on an empty database: the first of your own migrations.
    pub fn schema_sql(&self, backend: Backend) -> Result<String, StartError> {
        let mut catalog = Catalog::build(&self.models)?;
        let dialect = backend.offline_dialect();
        if !dialect.has_schemas() {
            catalog.ignore_schemas()?;
        }
        let own: Vec<_> = catalog.tables().filter(|table| table.is_own).collect();
        let statements = [
            Formats::default().upgrade(&*dialect, &self.own_schemas(&catalog))?,
            create_statements(&*dialect, &catalog, &own),
        ];
        Ok(statements.iter().flatten().map(|statement| format!("{statement};\n")).collect())
    }

    fn install(&self, catalog: &Catalog) -> Result<Installation, StartError> {
        let mut installation = Installation {
            hooks: self.hooks.clone(),
            access: self.access_to(catalog),
            services: Default::default(),
            publishes: false,
        };
        self.extensions.iter().try_for_each(|(_, extension)| extension.install(catalog, &mut installation))?;
        match self.models.iter().find(|model| model.publishes && !installation.publishes) {
            Some(model) => Err(StartError::new(format!("`{}` says `publish`, which needs `.outbox(...)`", model.name))),
            None => Ok(installation),
        }
    }

    fn access_to(&self, catalog: &Catalog) -> AccessRules {
        let mut access = self.access.clone();
        access.fields.spread(catalog);
        access
    }

    fn own_schemas(&self, catalog: &Catalog) -> Vec<&'static OwnSchema> {
        let of_trash = self.models.iter().any(|model| model.has_trash()).then_some(&TRASH_SCHEMA);
        self.extensions.iter().filter_map(|(_, extension)| extension.schema(catalog)).chain(of_trash).collect()
    }

    /// All that can be settled without a database.
    pub(crate) fn plan(&self) -> Result<(Catalog, Site), StartError> {
        self.settings.check()?;
        let own: Vec<_> = self.extensions.iter().filter_map(|(_, extension)| extension.resource()).collect();
        let mut catalog = Catalog::build(
            &self.models.iter().copied().chain(own.iter().map(|(model, ..)| *model)).collect::<Vec<_>>(),
        )?;
        catalog.mappings[self.models.len()..]
            .iter_mut()
            .zip(&own)
            .for_each(|(mapping, (.., is_exposed))| mapping.is_exposed = *is_exposed);
        StartError::unless_empty(
            [
                self.access.mistakes(&catalog, &self.models),
                self.name_clashes(),
                self.link_mistakes(),
                warnings::misplaced_keys(&self.models),
            ]
            .concat(),
        )?;
        let searches = self.searches.by_resource(&catalog, &self.settings.paging_names())?;
        let mut item_links = vec![Vec::new(); catalog.resources().len()];
        for (model, link) in &self.item_links {
            let unregistered = || {
                StartError::new(format!("`{0}` has a link but is not registered: add `.resource::<{0}>()`", model.name))
            };
            item_links[catalog.resource(model).ok_or_else(unregistered)?.id].push(link.clone());
        }
        let profile = ExtraLink { rel: "profile".to_owned(), href: "/profile".to_owned(), applies: None };

        let mut table = RouteTable::default();
        table.add(Method::GET, "/", None, Action::Root);
        let definitions: Vec<_> =
            self.definitions.iter().copied().chain(own.iter().map(|(_, definition, _)| *definition)).collect();
        for mapping in catalog.resources() {
            table.add_resource(mapping, definitions[mapping.id], &searches[mapping.id]);
            if mapping.is_exposed && self.access.policies.opens_trash(mapping.model) {
                table.add_trash(mapping);
            }
        }
        openapi::add_routes(&mut table, &catalog, self.settings.serves_openapi);
        let mut root_links = self.root_links.clone();
        self.extensions.iter().try_for_each(|(_, extension)| extension.plan(&catalog, &mut table, &mut root_links))?;
        table.merge(&self.apis, &catalog);
        let routes = table.finish(&mut catalog)?;
        let has_item_url = |mapping: &Mapping| {
            let own = format!("/{}/{{}}", mapping.model.path);
            mapping.is_exposed || routes.iter().any(|route| path_shape(&route.path) == own)
        };
        let site = Site {
            settings: self.settings.clone(),
            overridden: routes
                .iter()
                .filter(|route| route.custom.is_some() && route.generated.is_some())
                .cloned()
                .collect(),
            has_item_urls: catalog.resources().iter().map(has_item_url).collect(),
            routes,
            definitions,
            names: catalog.resources().iter().map(|mapping| QueryNames::new(&catalog, mapping)).collect(),
            narrowest_sight: self.access_to(&catalog).fields.narrowest_sight(),
            searches,
            item_links,
            root_links: root_links.into_iter().chain([profile]).collect(),
            extensions: self.extensions.iter().map(|(_, extension)| extension.clone()).collect(),
            own_schemas: self.own_schemas(&catalog),
            custom_documents: self.apis.iter().map(|api| api.document.clone()).collect(),
        };
        Ok((catalog, site))
    }

    /// Links that were written as the path of an `#[oai]` is.
    fn link_mistakes(&self) -> Vec<String> {
        let links = self.item_links.iter().map(|(_, link)| link).filter(|link| link.href.contains("/:"));
        links
            .map(|link| format!("the link `{}` leads to {}: write the item's id as `{{id}}`", link.rel, link.href))
            .collect()
    }

    /// Names that the root document or the OpenAPI document would have twice.
    fn name_clashes(&self) -> Vec<String> {
        let (mut names, mut rels, mut problems) = (HashSet::new(), HashSet::from(["profile"]), Vec::new());
        for model in &self.models {
            if !names.insert(model.name) {
                problems.push(format!("two resources are called `{}`: rename one struct", model.name));
            } else if model.is_exposed() && !rels.insert(model.collection_rel) {
                problems.push(format!(
                    "the rel `{}` of `{}` is taken: set another `collection_rel`",
                    model.collection_rel, model.name
                ));
            }
        }
        let mut schemas = std::collections::HashMap::new();
        for (name, schema) in
            self.apis.iter().filter_map(|api| api.document["components"]["schemas"].as_object()).flatten()
        {
            if names.contains(name.as_str()) || *schemas.entry(name).or_insert(schema) != schema {
                problems
                    .push(format!("two OpenAPI schemas are called `{name}`: give your own `#[oai(rename = \"...\")]`"));
            }
        }
        problems
    }
}
