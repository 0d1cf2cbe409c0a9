//! Hooks: how they are registered, what they can ask for, and how they are called.

mod any_entity;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod arguments;
mod deferred;
mod dispatch;
mod occasion;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod registry;
mod round;
mod running;
mod stack;

pub use any_entity::AnyEntity;
pub use arguments::{HookArgument, HookCall, HookContext, HookResult, LinkChange, Previous};
pub use deferred::Failure;
pub(crate) use deferred::{Deferred, FailureHandler, When, default_failure_handler};
pub(crate) use dispatch::catch_panic;
pub(crate) use occasion::{Frame, Occasion};
pub use registry::{Event, EventHandler, Hook, HookList, Phase, Validator};
pub(crate) use registry::{Hooks, Registered};
pub(crate) use round::Round;
pub(crate) use running::RunningHooks;
