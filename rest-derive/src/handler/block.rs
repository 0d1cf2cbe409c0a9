//! What the two attribute macros share: an `impl` block with marked methods.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{
    Attribute, FnArg, ImplItem, ImplItemFn, ItemImpl, PatType, Path, ReceiverKind, Token, Type, parse::Parser,
    spanned::Spanned,
};

use crate::{mistakes::Mistakes, spelling::in_own_scope};

pub(crate) struct Block {
    item: ItemImpl,
    /// The type in the macro's parentheses.
    pub(crate) resource: Option<Type>,
    runtime: Option<Path>,
    pub(crate) mistakes: Mistakes,
}

/// A method, and the marks that were taken off it.
pub(crate) struct Marked {
    pub(crate) method: ImplItemFn,
    pub(crate) marks: Vec<Attribute>,
}

impl Block {
    /// The error is the item as it was, with a message.
    pub(crate) fn parse(arguments: TokenStream, item: &TokenStream) -> Result<Self, TokenStream> {
        let mut mistakes = Mistakes::default();
        let Some(item) = syn::parse2::<ItemImpl>(item.clone()).ok().filter(|item| item.trait_.is_none()) else {
            mistakes.at(
                proc_macro2::Span::call_site(),
                "this attribute is for a type's own `impl` block",
                "put it on `impl YourType { ... }`",
            );
            return Err([mistakes.into_tokens(), item.clone()].into_iter().collect());
        };
        let (mut resource, mut runtime) = (None, None);
        let parse = |input: syn::parse::ParseStream<'_>| {
            while !input.is_empty() {
                if input.peek(Token![crate]) && input.peek2(Token![=]) {
                    input.parse::<Token![crate]>().and(input.parse::<Token![=]>())?;
                    runtime = Some(input.parse()?);
                } else if resource.is_none() {
                    resource = Some(input.parse()?);
                } else {
                    return Err(input.error("only one resource can be named here"));
                }
                input.parse::<Option<Token![,]>>()?;
            }
            Ok(())
        };
        mistakes.keep(parse.parse2(arguments));
        Ok(Self { item, resource, runtime, mistakes })
    }

    pub(crate) fn type_name(&self) -> String {
        crate::spelling::name(&self.item.self_ty)
    }

    /// Takes the marks off, so that the block compiles whatever else is wrong.
    pub(crate) fn take_marked(&mut self, is_mark: impl Fn(&Attribute) -> bool) -> Vec<Marked> {
        let methods = self
            .item
            .items
            .iter_mut()
            .filter_map(|item| if let ImplItem::Fn(method) = item { Some(method) } else { None });
        let take = |method: &mut ImplItemFn| {
            let marks: Vec<Attribute> = method.attrs.extract_if(.., |attribute| is_mark(attribute)).collect();
            (!marks.is_empty()).then(|| Marked { method: method.clone(), marks })
        };
        methods.filter_map(take).collect()
    }

    /// The block, and an impl of `of_trait` whose `register` runs `registrations`.
    pub(crate) fn finish(
        self,
        of_trait: &TokenStream,
        list: &TokenStream,
        registrations: &[TokenStream],
    ) -> TokenStream {
        let (item, ty) = (&self.item, &self.item.self_ty);
        let (generics, _, bounds) = item.generics.split_for_impl();
        let registration = quote! {
            #[automatically_derived]
            impl #generics __rest::#of_trait for #ty #bounds {
                fn register(self: __rest::Arc<Self>, __list: &mut __rest::#list) {
                    #(#registrations)*
                }
            }
        };
        [self.mistakes.into_tokens(), quote!(#item), in_own_scope(self.runtime.as_ref(), &registration)]
            .into_iter()
            .collect()
    }
}

impl Marked {
    pub(crate) fn arguments(&self) -> impl Iterator<Item = &PatType> {
        self.method
            .sig
            .inputs
            .iter()
            .filter_map(|argument| if let FnArg::Typed(typed) = argument { Some(typed) } else { None })
    }

    pub(crate) fn check_signature(&self, mistakes: &mut Mistakes) {
        let signature = &self.method.sig;
        if let Some(receiver) =
            signature.receiver().filter(|receiver| !matches!(receiver.kind, ReceiverKind::Reference(_, _, None)))
        {
            mistakes.on(
                receiver,
                "many requests call this at once, so it takes `&self`",
                "keep changing state behind a `Mutex` or in an atomic",
            );
        }
        if let Some(parameter) = signature.generics.type_params().next() {
            mistakes.on(
                parameter,
                "this method cannot be generic",
                "name the resource's type, or take `&AnyEntity` to serve every resource",
            );
        }
    }

    /// The call, on `__holder`.
    pub(crate) fn call(&self, arguments: &[TokenStream]) -> TokenStream {
        let (signature, name) = (&self.method.sig, &self.method.sig.ident);
        let (callee, wait) = (
            if signature.receiver().is_some() { quote!(__holder.#name) } else { quote!(Self::#name) },
            signature.asyncness.map(|_| quote!(.await)),
        );
        let span = if let syn::ReturnType::Type(_, ty) = &signature.output { ty.span() } else { name.span() };
        let placed = |mut tree: proc_macro2::TokenTree| {
            tree.set_span(tree.span().located_at(span));
            tree
        };
        let (callee, wait): (TokenStream, TokenStream) =
            (callee.into_iter().map(placed).collect(), wait.into_iter().flatten().map(placed).collect());
        quote_spanned!(span=> #callee(#(#arguments),*) #wait)
    }

    /// A method that is compiled out must not be registered.
    pub(crate) fn conditions(&self) -> impl Iterator<Item = &Attribute> {
        self.method.attrs.iter().filter(|attribute| attribute.path().is_ident("cfg"))
    }
}

/// Lets the compiler choose the lifetimes, whose names belong to the user's method.
pub(crate) fn without_lifetimes(ty: &Type) -> Type {
    struct Eraser;
    impl syn::visit_mut::VisitMut for Eraser {
        fn visit_lifetime_mut(&mut self, lifetime: &mut syn::Lifetime) {
            if lifetime.ident != "static" {
                *lifetime = syn::Lifetime::new("'_", lifetime.span());
            }
        }
    }
    let mut ty = ty.clone();
    syn::visit_mut::VisitMut::visit_type_mut(&mut Eraser, &mut ty);
    ty
}
