//! How a macro refuses.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;

/// Collects every mistake, so that one build shows them all.
#[derive(Default)]
pub(crate) struct Mistakes(Vec<syn::Error>);

impl Mistakes {
    pub(crate) fn at(&mut self, span: Span, what: impl std::fmt::Display, help: impl std::fmt::Display) {
        self.0.push(syn::Error::new(span, format!("{what}\nhelp: {help}")));
    }

    pub(crate) fn on(&mut self, tokens: impl ToTokens, what: impl std::fmt::Display, help: impl std::fmt::Display) {
        self.0.push(syn::Error::new_spanned(tokens, format!("{what}\nhelp: {help}")));
    }

    pub(crate) fn keep<T>(&mut self, result: Result<T, impl Into<syn::Error>>) -> Option<T> {
        // darling says "field" for a key, which here is the word for what the key stands on.
        let reword = |error: syn::Error| match error.to_string().split_once(" field") {
            Some(("Unknown", rest)) if rest.starts_with(": `skip") => syn::Error::new(
                error.span(),
                "there is no key for skipping\nhelp: use `transient` for a field that is not stored, `hidden` for one that \
                 clients neither see nor send, or `write_only` for one that they only send",
            ),
            Some((start @ ("Unknown" | "Duplicate"), rest)) => {
                syn::Error::new(error.span(), format!("{start} key{rest}"))
            }
            _ => error,
        };
        result.map_err(|errors| self.0.extend(errors.into().into_iter().map(reword))).ok()
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn into_tokens(self) -> TokenStream {
        self.0.into_iter().map(syn::Error::into_compile_error).collect()
    }
}
