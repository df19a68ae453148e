use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tasker_protocol::v1::Assignment;

use super::inputs::result_in;
use super::missing_results;
use crate::Failure;
use crate::payloads::{DeferredInputs, Loaded};

/// One attempt of one step, with everything that its handler may read.
///
/// A value that is missing, or not of the type asked for, is a permanent [`Failure`] that names it. A large context
/// or result is fetched when it is read, and that blocks the handler, though no other task.
#[derive(Clone, Debug)]
pub struct Step(pub(crate) Arc<Assignment>, pub(super) Option<Arc<DeferredInputs>>);

impl Step {
    pub fn task_uuid(&self) -> &str {
        &self.0.task_uuid
    }

    /// The same on every attempt, so it serves as an idempotency key.
    pub fn step_uuid(&self) -> &str {
        &self.0.step_uuid
    }

    pub fn correlation_id(&self) -> &str {
        &self.0.correlation_id
    }

    pub fn name(&self) -> &str {
        &self.0.step_name
    }

    /// 1 on the first run.
    pub fn attempt(&self) -> u32 {
        self.0.attempt
    }

    pub fn is_retry(&self) -> bool {
        self.0.attempt > 1
    }

    pub fn is_last_retry(&self) -> bool {
        self.0.attempt >= self.0.max_attempts
    }

    /// The error message of the previous attempt.
    pub fn previous_failure(&self) -> Option<String> {
        read_json_path(self.0.previous_failure_json.as_ref()?, &["message"], "").ok()
    }

    /// The whole of the task's context.
    pub fn input_data<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        self.read_context(&[])
    }

    /// One key of the task's context.
    pub fn get_input<T: DeserializeOwned>(&self, key: &str) -> Result<T, Failure> {
        self.read_context(&[key])
    }

    /// As [`Self::get_input`], with a default for a key that is missing or null.
    pub fn get_input_or<T: DeserializeOwned>(&self, key: &str, default: T) -> Result<T, Failure> {
        Ok(self.get_input::<Option<T>>(key)?.unwrap_or(default))
    }

    /// One key of the handler's settings: `handler.initialization`, overlaid with the step's `input`.
    pub fn get_config<T: DeserializeOwned>(&self, key: &str) -> Result<T, Failure> {
        read_json_path(&self.0.initialization_json, &[key], "`handler.initialization` or `input`")
    }

    /// The result of an ancestor, up to 50 edges away.
    pub fn get_dependency_result<T: DeserializeOwned>(&self, step: &str) -> Result<T, Failure> {
        self.get_dependency_field(step, &[])
    }

    pub fn get_dependency_field<T: DeserializeOwned>(&self, step: &str, path: &[&str]) -> Result<T, Failure> {
        let deferred = self.0.ancestors.get(step).and_then(|ancestor| ancestor.deferred);
        self.read_result(&self.load_blocking(deferred)?, step, path)
    }

    fn read_result<T: DeserializeOwned>(
        &self,
        loaded: &Loaded,
        step: &str,
        path: &[&str],
    ) -> Result<T, Failure> {
        let Some(ancestor) = self.0.ancestors.get(step) else {
            let name = self.name();
            return Err(missing_results::of_step(&self.0.missing_results, step).unwrap_or_else(|| {
                invalid(format!("step {step:?} is not an ancestor of {name:?}; add it to `dependencies`"))
            }));
        };
        if let Some(withheld) = missing_results::list_at(&self.0.missing_results, step, path) {
            return Err(withheld);
        }
        let read = |json: &str| read_json_path(json, path, format_args!("the result of step {step:?}"));
        let json = result_in(loaded, ancestor).json;
        let value = read(json);
        match missing_results::emptied_list(&self.0.missing_results, step) {
            // With text in its place, only a type that needs the list fails to read the result.
            Some((list, withheld)) if value.is_ok() => {
                read(&replace_at(json, list, withheld.message())?).map_err(|_| withheld)
            }
            _ => value,
        }
    }

    /// The names of the ancestors whose results can be read, in alphabetical order.
    pub fn get_dependency_result_keys(&self) -> impl Iterator<Item = &str> {
        self.0.ancestors.keys().map(String::as_str)
    }

    /// The results of the ancestors whose names begin with `prefix`, such as a batch worker's instances.
    pub fn get_all_dependency_results<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<T>, Failure> {
        let matching: Vec<_> = self.0.ancestors.iter().filter(|(name, _)| name.starts_with(prefix)).collect();
        if let Some(withheld) =
            missing_results::of_prefix(&self.0.missing_results, prefix, !matching.is_empty())
        {
            return Err(withheld);
        }
        let loaded = self.load_blocking(matching.iter().filter_map(|(_, ancestor)| ancestor.deferred))?;
        matching.into_iter().map(|(name, _)| self.read_result(&loaded, name, &[])).collect()
    }

    /// All of the handler's settings. An instance of a `for_each` also has `item` and `index`, and a batch worker's `cursor`, `is_no_op` and `batch_metadata`.
    pub fn step_inputs<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        read_json_path(self.inputs_json(), &[], "the step's inputs")
    }

    /// A batch worker's cursor: its part of the work, as its batchable step defined it.
    pub fn cursor<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        read_json_path(self.inputs_json(), &["cursor"], "the step's inputs")
    }

    /// True for the placeholder batch worker that runs when there are no batches. It should succeed at once.
    pub fn is_no_op(&self) -> bool {
        read_json_path(self.inputs_json(), &["is_no_op"], "") == Ok(true)
    }

    pub fn has_checkpoint(&self) -> bool {
        self.0.checkpoint_json.is_some()
    }

    pub fn checkpoint_cursor<T: DeserializeOwned>(&self) -> Result<Option<T>, Failure> {
        self.read_checkpoint("cursor")
    }

    pub fn checkpoint_items_processed(&self) -> u64 {
        self.read_checkpoint("items_processed").ok().flatten().unwrap_or_default()
    }

    pub fn accumulated_results<T: DeserializeOwned>(&self) -> Result<Option<T>, Failure> {
        self.read_checkpoint("accumulated_results")
    }

    pub(crate) fn inputs_json(&self) -> &str {
        self.0.inputs_json.as_ref().unwrap_or(&self.0.initialization_json)
    }

    fn read_context<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T, Failure> {
        read_json_path(
            self.context_in(&self.load_blocking(self.0.deferred_context)?),
            path,
            "the task's context",
        )
    }

    fn read_checkpoint<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Failure> {
        read_json_path(self.0.checkpoint_json(), &[key], "the checkpoint")
    }
}

/// Reads the value at `path`. It parses nothing else, so no number passes through a type that would round it. A
/// missing value reads as null, which an `Option` accepts. `whole` names the JSON in an error.
pub(crate) fn read_json_path<T: DeserializeOwned>(
    json: &str,
    path: &[&str],
    whole: impl Display,
) -> Result<T, Failure> {
    fn member<'a>(json: &'a str, key: &str) -> Option<&'a str> {
        if json.starts_with('[') {
            return Some(
                serde_json::from_str::<Vec<&RawValue>>(json).ok()?.get(key.parse::<usize>().ok()?)?.get(),
            );
        }
        Some(serde_json::from_str::<BTreeMap<String, &RawValue>>(json).ok()?.remove(key)?.get())
    }
    let found = path.iter().try_fold(json, |json, key| member(json, key));
    serde_json::from_str(found.unwrap_or("null")).map_err(|error| match (found, path.join(".")) {
        (None, path) => invalid(format!("{whole} has no `{path}`")),
        (_, path) if path.is_empty() => invalid(format!("cannot read {whole}: {error}")),
        (_, path) => invalid(format!("cannot read `{path}` in {whole}: {error}")),
    })
}

fn replace_at(json: &str, path: &[String], text: &str) -> serde_json::Result<String> {
    let Some((key, rest)) = path.split_first() else { return serde_json::to_string(text) };
    let mut members: BTreeMap<String, Box<RawValue>> = serde_json::from_str(json)?;
    if let Some(member) = members.get_mut(key) {
        *member = RawValue::from_string(replace_at(member.get(), rest, text)?)?;
    }
    serde_json::to_string(&members)
}

fn invalid(message: String) -> Failure {
    Failure::permanent(message).with_type("validation_error")
}

#[cfg(test)]
mod tests {
    use tasker_protocol::v1::Ancestor;

    use super::*;

    fn step() -> Step {
        let price = Ancestor {
            result_json: r#"{"total": {"cents": 250}, "parts": [7, 8]}"#.into(),
            ..Default::default()
        };
        Step::new(Assignment {
            step_name: "ship".into(),
            context_json: r#"{"id": 18446744073709551617, "note": null}"#.into(),
            ancestors: [("price".into(), price)].into(),
            ..Default::default()
        })
    }

    #[test]
    fn values_are_read_without_rounding() {
        assert_eq!(step().get_input::<u128>("id"), Ok(18_446_744_073_709_551_617));
        assert_eq!(step().get_dependency_field("price", &["total", "cents"]), Ok(250));
        assert_eq!(step().get_dependency_field("price", &["parts", "1"]), Ok(8));
        assert_eq!([step().get_input_or("note", 1), step().get_input_or("absent", 2)], [Ok(1), Ok(2)]);
    }

    #[test]
    fn what_is_missing_is_a_permanent_failure_that_names_it() {
        assert_eq!(step().get_input::<u8>("card"), Err(invalid("the task's context has no `card`".into())));
        let not_an_ancestor = step().get_dependency_result::<u8>("pack").unwrap_err();
        assert_eq!(
            not_an_ancestor.message(),
            r#"step "pack" is not an ancestor of "ship"; add it to `dependencies`"#
        );
    }
}
