//! The little of CEL that the templates use: enough to read everything that an expression can read.

use serde_json::{Value, json};

#[derive(Clone)]
pub(crate) enum Expression {
    /// Names with dots between them.
    Path(String),
    Equals(String, Value),
}

impl Expression {
    /// `None` is an error. In clean-up and in `output`, a field of null is null.
    pub(crate) fn evaluate(&self, scope: &Value, forgives_null: bool) -> Option<Value> {
        let read = |path: &str| {
            path.split('.').try_fold(scope, |value, key| match value {
                Value::Null if forgives_null => Some(value),
                _ => value.get(key),
            })
        };
        match self {
            Self::Path(path) => read(path).cloned(),
            Self::Equals(path, other) => Some((read(path)? == other).into()),
        }
    }

    pub(crate) fn mentions(&self, name: &str) -> bool {
        let (Self::Path(path) | Self::Equals(path, _)) = self;
        path.split('.').any(|part| part == name)
    }

    pub(crate) fn to_json(&self) -> Value {
        match self {
            Self::Path(path) => json!(format!("${{{path}}}")),
            Self::Equals(path, other) => json!(format!("${{{path} == {other}}}")),
        }
    }

    pub(crate) fn list_to_json(list: &[Self]) -> Value {
        list.iter().map(Self::to_json).collect()
    }
}
