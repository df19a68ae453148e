use std::collections::BTreeMap;

use futures::FutureExt;
use futures::future::BoxFuture;

use crate::{Failure, Output, Progress, Step};

pub(crate) const DEFAULT_METHOD: &str = "call";
const RESOLVER: &str = "explicit_mapping";

/// A handler's result as JSON text, or its checkpoint, or why there is neither.
pub(crate) type Outcome = Result<Progress<String>, Failure>;
type Handler = Box<dyn Fn(Step) -> BoxFuture<'static, Outcome> + Send + Sync>;

/// The handlers that a worker offers, by callable and method.
#[derive(Default)]
pub struct Handlers(BTreeMap<String, BTreeMap<String, Handler>>);

impl Handlers {
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an async function, or a closure that returns a future, for the steps that name `callable`.
    ///
    /// A map or a struct that it returns is the step's result. Nothing becomes `{}`, and any other value
    /// becomes `{"result": value}`. The future is dropped if the step times out.
    pub fn with<F, T>(self, callable: &str, handler: impl Fn(Step) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<T, Failure>> + Send + 'static,
        T: Output,
    {
        self.with_method(callable, DEFAULT_METHOD, handler)
    }

    /// As [`Self::with`], for the steps that also name a `handler.method`.
    pub fn with_method<F, T>(
        self,
        callable: &str,
        method: &str,
        handler: impl Fn(Step) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<T, Failure>> + Send + 'static,
        T: Output,
    {
        self.with_raw(callable, method, move |step| handler(step).map(|returned| returned?.into_progress()))
    }

    pub(crate) fn with_raw<F>(
        mut self,
        callable: &str,
        method: &str,
        handler: impl Fn(Step) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Outcome> + Send + 'static,
    {
        let methods = self.0.entry(callable.into()).or_default();
        methods.insert(method.into(), Box::new(move |step| handler(step).boxed()));
        self
    }

    pub(crate) fn callables(&self) -> Vec<String> {
        self.0.keys().cloned().collect()
    }

    pub(crate) async fn call(&self, step: Step) -> Outcome {
        let (callable, method) = (&step.0.callable, &step.0.method);
        let not_found = |why| {
            Failure::permanent(format!("Handler not found: {callable}: {why}")).with_type("handler_not_found")
        };
        if let Some(resolver) = step.0.resolver.as_ref().filter(|resolver| *resolver != RESOLVER) {
            return Err(not_found(format!("there is no resolver {resolver:?}, only {RESOLVER:?}")));
        }
        match self.0.get(callable).and_then(|methods| methods.get(method)) {
            Some(handler) => handler(step).await,
            None => Err(not_found(format!("it has no method {method:?}"))),
        }
    }
}
