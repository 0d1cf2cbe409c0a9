//! A hook's arguments, told apart by their spelling.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{Type, spanned::Spanned};

use super::{
    block::without_lifetimes,
    marks::{Mark, Phase},
};
use crate::{mistakes::Mistakes, spelling};

pub(super) struct Argument<'t> {
    pub(super) ty: &'t Type,
    pub(super) role: Role<'t>,
}

#[derive(Clone, Copy)]
pub(super) enum Role<'t> {
    Entity {
        resource: &'t Type,
        is_mutable: bool,
    },
    Previous(&'t Type),
    LinkChange(&'t Type),
    AnyEntity {
        is_mutable: bool,
    },
    Tx {
        is_mutable: bool,
    },
    BorrowedCaller,
    Violations,
    Error,
    Transactions,
    /// The compiler checks it against `HookArgument`.
    Other,
}

impl<'t> Argument<'t> {
    /// `declared` is the resource named on the block. It is an entity even if it is called `RequestHead` or the like.
    pub(super) fn new(ty: &'t Type, declared: Option<&Type>) -> Self {
        let plain = spelling::without_option(ty);
        let role = match spelling::bare(plain) {
            Type::Reference(reference) => {
                let (resource, is_mutable) = (&*reference.elem, reference.mutability.is_some());
                match spelling::name(resource).as_str() {
                    _ if declared == Some(resource) => Role::Entity { resource, is_mutable },
                    "Tx" => Role::Tx { is_mutable },
                    "Caller" if spelling::inside(resource, "Caller").is_some() => Role::BorrowedCaller,
                    "Violations" => Role::Violations,
                    "AnyEntity" => Role::AnyEntity { is_mutable },
                    "RestError" => Role::Error,
                    "RequestHead" => Role::Other,
                    _ => Role::Entity { resource, is_mutable },
                }
            }
            _ => match (
                spelling::inside(plain, "Previous"),
                spelling::inside(plain, "LinkChange"),
                spelling::name(plain).as_str(),
            ) {
                (Some(resource), ..) => Role::Previous(resource),
                (_, Some(resource), _) => Role::LinkChange(resource),
                (.., "Tx") => Role::Tx { is_mutable: false },
                (.., "Transactions") => Role::Transactions,
                _ => Role::Other,
            },
        };
        Self { ty, role }
    }

    pub(super) fn resource(&self) -> Option<&'t Type> {
        match self.role {
            Role::Entity { resource, .. } | Role::Previous(resource) | Role::LinkChange(resource) => Some(resource),
            _ => None,
        }
    }

    /// Whether a hook with this mark can have the argument.
    pub(super) fn check(&self, mark: &Mark, mistakes: &mut Mistakes) {
        let (word, is_optional) = (&mark.word, spelling::inside(self.ty, "Option").is_some());
        let (what, help) = match self.role {
            Role::Entity { is_mutable: true, .. }
                if mark.phase != Phase::Before || mark.events_all(|event| matches!(event, "delete" | "purge")) =>
            {
                (
                    format!("what `{word}` changes in the entity would not be stored"),
                    "take `&` instead of `&mut`, or change it in a before-hook",
                )
            }
            Role::AnyEntity { is_mutable: true } => {
                ("a listener cannot change the entity".to_owned(), "take `&AnyEntity`")
            }
            Role::Previous(_)
                if !is_optional && !mark.events_all(|event| !matches!(event, "create" | "delete" | "purge")) =>
            {
                (
                    format!("`{word}` does not always have a previous state"),
                    "take `Option<Previous<'_, T>>`, or remove the argument",
                )
            }
            Role::LinkChange(_) if !is_optional && !mark.events_all(|event| event.starts_with("link")) => {
                (format!("`{word}` is not always about a link"), "take `Option<LinkChange<'_, T>>`, or use a link hook")
            }
            Role::Tx { .. } if mark.is_after_the_end() => {
                (format!("the transaction is over when `{word}` runs"), "take `Transactions` to start a new one")
            }
            Role::Tx { is_mutable: false } => ("a hook borrows the transaction".to_owned(), "take `&mut Tx`"),
            Role::BorrowedCaller => ("a hook owns its caller".to_owned(), "take `Caller<T>`, without the `&`"),
            Role::Transactions if !mark.is_after_the_end() => {
                (format!("`{word}` runs inside a transaction"), "take `&mut Tx`")
            }
            Role::Violations if mark.phase != Phase::Validate => {
                (format!("`{word}` is not a validator"), "mark it `#[validate]`, or refuse by returning a `RestError`")
            }
            Role::Error if mark.phase != Phase::Rollback && !is_optional => {
                (format!("nothing has failed when `{word}` runs"), "only `after_rollback` gets the error")
            }
            _ => return,
        };
        mistakes.on(self.ty, what, help);
    }

    /// The expression that gives it, from `__call`.
    pub(super) fn value(&self, resource: &TokenStream) -> TokenStream {
        let ty = without_lifetimes(self.ty);
        match self.role {
            Role::Entity { resource, .. } => quote!(__call.entity.get::<#resource>()),
            Role::Tx { .. } => quote!(__call.tx),
            Role::Violations => quote!(__call.violations),
            _ => {
                let context = quote!(__call.context);
                quote_spanned!(ty.span()=> <#ty as __rest::HookArgument<#resource>>::require(#context)?)
            }
        }
    }
}
