//! What the derive states about a resource's HTTP side: its routes, the method that serves each, and their schemas.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use poem::Response;
use rest_store::model::Operation;

use super::{Exchange, generated::Reply};
use crate::{RestResource, RestResult, Tx};

pub struct Definition {
    pub routes: &'static [Endpoint],
    pub associations: &'static [AssociationRoutes],
    pub schemas: &'static [Schema],
}

impl Definition {
    pub(crate) fn of<R: RestResource>() -> &'static Self {
        R::__DEFINITION.downcast_ref().expect("written by the derive")
    }

    pub(crate) fn entry(&self, operation: Operation) -> Option<&'static Entry> {
        self.routes.iter().map(|route| &route.entry).find(|entry| entry.operation == operation)
    }
}

/// A route, as OpenAPI shows it. HEAD and OPTIONS follow from the others.
pub struct Entry {
    pub(crate) operation: Operation,
    pub(crate) method: &'static str,
    pub(crate) path: &'static str,
    pub(crate) id: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) parameters: &'static [Parameter],
    pub(crate) body: Option<&'static str>,
    /// Each status, with the schemas that its body may have.
    pub(crate) answers: &'static [(u16, &'static [&'static str])],
}

/// What a route reads beside its path and its body.
#[derive(Clone, Copy)]
pub enum Parameter {
    /// Paging, the sort, the projection and the filters.
    Listing,
    /// The projection, `fields` and `embed`.
    Showing,
    IfMatch,
    IfNoneMatch,
}

impl Entry {
    pub const fn new(operation: Operation, method: &'static str, path: &'static str) -> Self {
        Self { operation, method, path, id: "", summary: "", parameters: &[], body: None, answers: &[] }
    }

    pub const fn named(self, id: &'static str, summary: &'static str) -> Self {
        Self { id, summary, ..self }
    }

    pub const fn reads(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    pub const fn takes(self, schema: &'static str) -> Self {
        Self { body: Some(schema), ..self }
    }

    pub const fn gives(self, answers: &'static [(u16, &'static [&'static str])]) -> Self {
        Self { answers, ..self }
    }

    pub const fn served_by(self, serve: Serve) -> Endpoint {
        Endpoint { entry: self, serve }
    }
}

pub struct Endpoint {
    pub(crate) entry: Entry,
    pub(crate) serve: Serve,
}

/// The methods for `/{resource}/{id}/{name}` and what is below it. Which routes there are depends on the field's type.
pub struct AssociationRoutes {
    pub name: &'static str,
    pub read: Option<Serve>,
    pub edit: Option<Serve>,
}

/// A schema of the resource. Each property has the type and the rules of the model's field of that name.
pub struct Schema {
    pub(crate) name: &'static str,
    pub(crate) shape: Shape,
    /// A macro sees only spelling, so those that their types rule out, such as a generated id, are dropped.
    pub(crate) properties: &'static [&'static str],
}

macro_rules! schemas {
    ($($constructor:ident $shape:ident),*) => {
        impl Schema {$(
            pub const fn $constructor(name: &'static str, properties: &'static [&'static str]) -> Self {
                Self { name, shape: Shape::$shape, properties }
            }
        )*}
    };
}

schemas!(output Output, create Create, replace Replace, patch Patch, profile Profile);

/// What a schema describes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Output,
    Create,
    Replace,
    Patch,
    /// Input and output in one, as JSON Schema rather than OpenAPI's dialect of it.
    Profile,
}

pub type Serve = fn(Call) -> Box<dyn Serving + Send>;

/// A request for a controller. Its transaction begins with its first statement, and commits once the answer is made.
pub struct Call {
    exchange: Arc<Exchange>,
    tx: Tx,
}

impl Call {
    pub(super) fn new(exchange: Arc<Exchange>, tx: Tx) -> Self {
        Self { exchange, tx }
    }

    pub fn run<Controller, Asked: Handle, Answer: Answers, Work>(
        self,
        controller: &'static Controller,
        method: fn(&'static Controller, Asked, Tx) -> Work,
    ) -> Box<dyn Serving + Send>
    where
        Work: Future<Output = RestResult<Answer>> + Send + 'static,
    {
        Box::new(method(controller, Asked::new(Routed(self.exchange)), self.tx))
    }
}

/// A method's future without its type. It adds less to a build than mapping that future's output would.
pub trait Serving {
    fn poll_answer(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<RestResult<Answered>>;
}

impl<Answer: Answers, Work: Future<Output = RestResult<Answer>>> Serving for Work {
    fn poll_answer(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<RestResult<Answered>> {
        Answer::without_type(self.poll(context))
    }
}

pub struct Routed(pub(super) Arc<Exchange>);

/// The first argument of a controller's method.
pub trait Handle {
    fn new(request: Routed) -> Self;
}

/// The result of a controller's method.
pub trait Answers: Sized + 'static {
    fn into_answered(self) -> Answered;

    fn without_type(progress: Poll<RestResult<Self>>) -> Poll<RestResult<Answered>> {
        match progress {
            Poll::Ready(Ok(answer)) => Poll::Ready(Ok(answer.into_answered())),
            Poll::Ready(Err(error)) => Poll::Ready(Err(error)),
            Poll::Pending => Poll::Pending,
        }
    }
}

#[expect(private_interfaces, reason = "generated code only passes it on")]
pub enum Answered {
    Ready(Response),
    Row(Reply),
}

/// Generated code imports these, so that its variables of the same names are not taken for a unit struct of the user's,
/// such as a diesel column.
pub mod variables {
    pub fn asked() {}
    pub fn item() {}
    pub fn tx() {}
}
