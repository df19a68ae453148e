use std::collections::BTreeMap;

use futures::FutureExt;
use futures::future::BoxFuture;
use serde::Serialize;

use crate::{Failure, Step};

pub(crate) const DEFAULT_METHOD: &str = "call";
const RESOLVER: &str = "explicit_mapping";

/// A handler's result as JSON text, or why there is none.
pub(crate) type Outcome = Result<String, Failure>;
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
        T: Serialize,
    {
        self.with_method(callable, DEFAULT_METHOD, handler)
    }

    /// As [`Self::with`], for the steps that also name a `handler.method`.
    pub fn with_method<F, T>(self, callable: &str, method: &str, handler: impl Fn(Step) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<T, Failure>> + Send + 'static,
        T: Serialize,
    {
        self.with_raw(callable, method, move |step| handler(step).map(|returned| as_result(&returned?)))
    }

    pub(crate) fn with_raw<F>(mut self, callable: &str, method: &str, handler: impl Fn(Step) -> F + Send + Sync + 'static) -> Self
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
        let not_found = |why| Failure::permanent(format!("Handler not found: {callable}: {why}")).with_type("handler_not_found");
        if let Some(resolver) = step.0.resolver.as_ref().filter(|resolver| *resolver != RESOLVER) {
            return Err(not_found(format!("there is no resolver {resolver:?}, only {RESOLVER:?}")));
        }
        match self.0.get(callable).and_then(|methods| methods.get(method)) {
            Some(handler) => handler(step).await,
            None => Err(not_found(format!("it has no method {method:?}"))),
        }
    }
}

fn as_result(value: &impl Serialize) -> Outcome {
    match serde_json::to_string(value) {
        Ok(json) if json.starts_with('{') => Ok(json),
        Ok(json) if json == "null" => Ok("{}".into()),
        Ok(json) => Ok(format!(r#"{{"result":{json}}}"#)),
        Err(error) => Err(Failure::permanent(format!("The result is not JSON: {error}")).with_type("serialization_error")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_is_always_an_object() {
        assert_eq!(as_result(&BTreeMap::from([("a", 1)])).unwrap(), r#"{"a":1}"#);
        assert_eq!(as_result(&()).unwrap(), "{}");
        assert_eq!(as_result(&[1, 2]).unwrap(), r#"{"result":[1,2]}"#);
        let unwritable = as_result(&BTreeMap::from([((1, 2), 3)])).unwrap_err().into_wire();
        assert_eq!((unwritable.error_type.as_str(), unwritable.retryable), ("serialization_error", false));
    }
}
