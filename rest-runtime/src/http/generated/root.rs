//! The documents that are only links.

use poem::Response;
use rest_store::{
    json::JsonWriter,
    model::{Model, Operation, Paging, encode_segment},
};

use crate::{
    RestResult,
    http::{Exchange, HAL_FORMS, Returns, query::PROJECTION, varying, write_link},
};

impl Exchange {
    /// A HAL document that has only `_links`.
    pub(crate) fn links_document(&self, links: impl FnOnce(&mut JsonWriter<'_>)) -> RestResult<Response> {
        self.allow_parameters(&[])?;
        let mut out = JsonWriter::new(&self.base_url, 512);
        out.object(|out| out.key("_links").object(links));
        self.hal(self.negotiate(&[HAL_FORMS])?, out.into_bytes()).map(varying)
    }

    /// A URI template's query, such as `{?text,page,size,sort*}`.
    fn template<'a>(&'a self, own: impl Iterator<Item = &'a str>, is_paged: bool, shown: Option<&Model>) -> String {
        let settings = self.settings();
        let mut names: Vec<String> = own.map(|name| encode_segment(name).into_owned()).collect();
        if is_paged {
            let [page, size, sort] = [&settings.page_parameter, &settings.size_parameter, &settings.sort_parameter]
                .map(|name| encode_segment(name));
            names.extend([page.into_owned(), size.into_owned(), format!("{sort}*")]);
        }
        names.extend(shown.filter(|model| !model.projections.is_empty()).map(|_| PROJECTION.to_owned()));
        if names.is_empty() { String::new() } else { format!("{{?{}}}", names.join(",")) }
    }
}

pub(super) fn links(exchange: &Exchange) -> RestResult<Response> {
    let base = exchange.base_url.as_str();
    exchange.links_document(|out| {
        for model in exchange.service.engine.catalog().exposed().map(|mapping| mapping.model) {
            let template = exchange.template(
                [].into_iter(),
                model.paging != Paging::Unpaged && model.allows(Operation::List),
                Some(model),
            );
            write_link(out, model.collection_rel, &[base, "/", model.path, &template]);
        }
        exchange.site().root_links.iter().for_each(|link| link.write(out, base, ""));
    })
}

pub(super) fn searches(exchange: &Exchange) -> RestResult<Response> {
    let (mapping, url) = (exchange.mapping()?, exchange.own_url());
    exchange.links_document(|out| {
        for search in &exchange.site().searches[mapping.id] {
            let (arguments, shows_rows) = (
                search.about.arguments.iter().map(|argument| argument.name),
                !matches!(search.returns, Returns::Value { .. }),
            );
            let template = exchange.template(arguments, search.is_paged(), shows_rows.then_some(mapping.model));
            write_link(out, search.about.rel, &[&url, "/", search.about.name, &template]);
        }
        write_link(out, "self", &[&url]);
    })
}
