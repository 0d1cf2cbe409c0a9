//! `#[repository_event_handler]`.

mod arguments;
pub(crate) mod block;
mod marks;

use heck::ToUpperCamelCase;
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::Type;

use self::{
    arguments::{Argument, Role},
    block::{Block, Marked},
    marks::Mark,
};
use crate::{mistakes::Mistakes, names::plain, spelling};

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut block = match Block::parse(arguments, &item) {
        Ok(block) => block,
        Err(refusal) => return refusal,
    };
    let (holder, mut registrations) = (block.type_name(), Vec::new());
    for marked in block.take_marked(marks::is_mark) {
        if let Some(hook) = Hook::analyze(&marked, block.resource.as_ref(), &mut block.mistakes) {
            registrations.extend(hook.marks.iter().map(|mark| hook.registration(&holder, mark)));
        }
    }
    block.finish(&quote!(EventHandler), &quote!(HookList), &registrations)
}

struct Hook<'m> {
    marked: &'m Marked,
    marks: Vec<Mark>,
    arguments: Vec<Argument<'m>>,
    /// None for a listener.
    resource: Option<Type>,
}

impl<'m> Hook<'m> {
    fn analyze(marked: &'m Marked, declared: Option<&Type>, mistakes: &mut Mistakes) -> Option<Self> {
        let before = mistakes.count();
        marked.check_signature(mistakes);
        let marks: Vec<Mark> = marked.marks.iter().filter_map(|attribute| Mark::parse(attribute, mistakes)).collect();
        let arguments: Vec<Argument<'m>> =
            marked.arguments().map(|argument| Argument::new(&argument.ty, declared)).collect();
        for argument in &arguments {
            let own = mistakes.count();
            marks.iter().for_each(|mark| {
                if mistakes.count() == own {
                    argument.check(mark, mistakes)
                }
            });
        }
        if let Some(second) = arguments.iter().filter(|argument| matches!(argument.role, Role::Entity { .. })).nth(1) {
            mistakes.on(
                second.ty,
                "this reference is taken for a second entity, and a hook has one",
                "take `Previous<'_, T>` for its old state, `Caller<T>` for who asks, `&RequestHead` or `Data<&T>` for \
                 the request, and keep anything else in `self`",
            );
        }
        let by_entity =
            arguments.iter().find(|argument| matches!(argument.role, Role::Entity { .. })).and_then(Argument::resource);
        let resource = by_entity.or_else(|| arguments.iter().find_map(Argument::resource)).or(declared).cloned();
        let hook = Self { marked, marks, arguments, resource };
        if hook.resource.is_none() && !hook.takes_any_entity() {
            hook.report_missing_entity(mistakes);
        }
        (mistakes.count() == before).then_some(hook)
    }

    fn takes_any_entity(&self) -> bool {
        self.arguments.iter().any(|argument| matches!(argument.role, Role::AnyEntity { .. }))
    }

    fn report_missing_entity(&self, mistakes: &mut Mistakes) {
        let is_unknown = |argument: &&Argument<'_>| {
            matches!(argument.role, Role::Other)
                && !["Event", "Caller", "Data", "Option", ""].contains(&spelling::name(argument.ty).as_str())
        };
        match self.arguments.iter().find(is_unknown) {
            Some(owned) => {
                let help = format!("take `&{0}`, or `&mut {0}` in a before-hook", spelling::name(owned.ty));
                mistakes.on(owned.ty, "a hook borrows its entity", help);
            }
            None => mistakes.on(
                &self.marked.method.sig.ident,
                "it is not clear which resource this hook is for",
                "take the entity as `&T`, name `T` in `#[repository_event_handler(T)]`, or take `&AnyEntity` to serve every resource",
            ),
        }
    }

    fn registration(&self, holder: &str, mark: &Mark) -> TokenStream {
        let (name, phase) = (
            format!("{holder}::{}", plain(&self.marked.method.sig.ident)),
            format_ident!("{}", format!("{:?}", mark.phase)),
        );
        let events = mark.events.iter().map(|event| format_ident!("{}", event.to_upper_camel_case()));
        let make = self.resource.as_ref().map_or(quote!(listener), |resource| quote!(of::<#resource>));
        let mut hook = quote!(__rest::Hook::#make(#name, __rest::Phase::#phase, &[#(__rest::Event::#events),*]));
        let order = mark.order.as_ref().map(|order| quote!(order: #order,));
        let view = (self.resource.is_some() && self.takes_any_entity()).then(|| quote!(takes_any_entity: true,));
        if order.is_some() || view.is_some() {
            hook = quote!(__rest::Hook { #order #view ..#hook });
        }
        let resource = self.resource.as_ref().map_or(quote!(()), Type::to_token_stream);
        let call =
            self.marked.call(&self.arguments.iter().map(|argument| argument.value(&resource)).collect::<Vec<_>>());
        let conditions = self.marked.conditions();
        quote! {
            #(#conditions)*
            __list.add(&self, #hook, |__holder, __call| __rest::Box::pin(async move { __rest::HookResult::into_result(#call) }));
        }
    }
}
