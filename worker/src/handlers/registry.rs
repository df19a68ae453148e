use std::collections::BTreeMap;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;

use super::Outcome;
use crate::{Event, Failure, Output, Publisher, Step};

pub(crate) const DEFAULT_METHOD: &str = "call";
const RESOLVER: &str = "explicit_mapping";

type Handler = Box<dyn Fn(Step) -> BoxFuture<'static, Outcome> + Send + Sync>;
type Subscriber = Arc<dyn Fn(Event) -> BoxFuture<'static, Result<(), Failure>> + Send + Sync>;

/// The code that a worker offers: handlers, and the publishers and subscribers of their events.
#[derive(Default)]
pub struct Handlers {
    /// By callable and method.
    steps: BTreeMap<String, BTreeMap<String, Handler>>,
    publishers: BTreeMap<String, Arc<dyn Publisher>>,
    subscribers: Vec<(String, Subscriber)>,
}

impl Handlers {
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an async function, or a closure that returns a future, for the steps that name `callable`.
    ///
    /// A map or a struct that it returns is the step's result. `()` and `None` become `{}`, and any other value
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

    /// Adds a publisher for the events that give `name` as their `publisher`.
    ///
    /// # Panics
    ///
    /// If there is one of that name already.
    pub fn with_publisher(mut self, name: &str, publisher: impl Publisher) -> Self {
        let earlier = self.publishers.insert(name.into(), Arc::new(publisher));
        assert!(earlier.is_none(), "two publishers are named {name:?}; rename one");
        self
    }

    /// Adds an async function for the `fast` and `broadcast` events of this worker's steps. `pattern` is an
    /// event's name, in which `*` stands for any text.
    pub fn subscribe<F>(
        mut self,
        pattern: &str,
        subscriber: impl Fn(Event) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        self.subscribers.push((pattern.into(), Arc::new(move |event| subscriber(event).boxed())));
        self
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
        let methods = self.steps.entry(callable.into()).or_default();
        methods.insert(method.into(), Box::new(move |step| handler(step).boxed()));
        self
    }

    pub(crate) fn callables(&self) -> Vec<String> {
        self.steps.keys().cloned().collect()
    }

    pub(crate) fn has(&self, callable: &str) -> bool {
        self.steps.contains_key(callable)
    }

    pub(crate) fn publisher(&self, name: &str) -> Option<Arc<dyn Publisher>> {
        self.publishers.get(name).cloned()
    }

    /// Each subscriber, with its pattern of event names.
    pub(crate) fn subscribers(&self) -> &[(String, Subscriber)] {
        &self.subscribers
    }

    pub(crate) async fn call(&self, step: Step) -> Outcome {
        let (callable, method) = (&step.0.callable, &step.0.method);
        let not_found = |why| {
            Failure::permanent(format!("Handler not found: {callable}: {why}")).with_type("handler_not_found")
        };
        if let Some(resolver) = step.0.resolver.as_ref().filter(|resolver| *resolver != RESOLVER) {
            return Err(not_found(format!("there is no resolver {resolver:?}, only {RESOLVER:?}")));
        }
        match self.steps.get(callable).and_then(|methods| methods.get(method)) {
            Some(handler) => handler(step).await,
            None => Err(not_found(format!("it has no method {method:?}"))),
        }
    }
}
