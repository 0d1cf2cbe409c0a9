use std::{
    marker::PhantomData,
    pin::Pin,
    task::{Context, Poll},
};

use crate::{
    RestResult,
    http::generated::{Chain, Progress, Stepping},
};

/// Steps that have been named and not yet taken. Name the next, or `.await` them for a `RestResult<T>`.
// An `await` for each step of each resource would double the time that a model takes to build.
#[must_use = "no step is taken until it is awaited"]
pub struct Step<'t, T>(pub(super) Chain<'t>, pub(super) PhantomData<fn() -> T>);

/// The future of a [`Step`].
pub struct Taking<'t, T>(pub(super) Stepping<'t, Progress>, pub(super) PhantomData<fn() -> T>);

pub(super) fn poll_steps(steps: &mut Stepping<'_, Progress>, context: &mut Context<'_>) -> Poll<RestResult<Progress>> {
    Pin::new(steps).poll(context)
}

/// Lets a [`Step`] give the type that wraps the [`Progress`] of its name.
macro_rules! awaitable {
    ($name:ident) => {
        impl<'t, R> IntoFuture for Step<'t, $name<R>> {
            type Output = RestResult<$name<R>>;
            type IntoFuture = Taking<'t, $name<R>>;

            fn into_future(self) -> Self::IntoFuture {
                Taking(self.0.take(), PhantomData)
            }
        }

        impl<R> Future for Taking<'_, $name<R>> {
            type Output = RestResult<$name<R>>;

            fn poll(
                self: std::pin::Pin<&mut Self>,
                context: &mut std::task::Context<'_>,
            ) -> std::task::Poll<Self::Output> {
                use std::task::Poll::{Pending, Ready};
                match $crate::http::controller::step::poll_steps(&mut self.get_mut().0, context) {
                    Ready(Ok(Progress::$name(state))) => Ready(Ok($name(state, PhantomData))),
                    Ready(Ok(_)) => unreachable!("each method's type says where its step leads"),
                    Ready(Err(error)) => Ready(Err(error)),
                    Pending => Pending,
                }
            }
        }
    };
}

pub(super) use awaitable;
