//! The functions that parsing adds to an expression. They hold it to its budget.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use cel::common::functions::Function;
use cel::common::types::{CelBool, CelBytes, CelList, CelMap, CelNull, CelOptional, CelString, DYN_TYPE};
use cel::common::value::{CowVal, Val};
use cel::{Env, ExecutionError};
use regex::{Regex, RegexBuilder};

use super::budget::{self, NODE_BYTES};
use crate::template::{COSTLY_CALL, EACH, FIELD, KEEP, library};

/// The regex crate's own limit on a compiled pattern.
const MAX_PATTERN_BYTES: usize = 10 << 20;

type Arguments<'b, 'v> = Vec<CowVal<'b, 'v>>;
type Answer<'b, 'v> = Result<CowVal<'b, 'v>, ExecutionError>;

pub(super) static GUARDED_LIBRARY: LazyLock<Arc<Env>> = LazyLock::new(|| {
    let mut env = library();
    let guards: [(_, _, Function); 4] =
        [(KEEP, 1..=1, keep), (EACH, 1..=1, each), (FIELD, 2..=2, field), (COSTLY_CALL, 2..=5, costly_call)];
    for (name, counts, function) in guards {
        for count in counts {
            let arguments: Vec<_> = (0..count).map(|_| DYN_TYPE).collect();
            env.add_overload(name, &format!("{name}{count}"), arguments, function)
                .expect("it is declared once");
        }
    }
    env.into()
});

thread_local! {
    /// A loop usually matches one pattern against many texts. It is kept with the size that it was allowed.
    static LAST_PATTERN: RefCell<Option<(Regex, usize)>> = const { RefCell::new(None) };
}

fn keep<'b, 'v>(mut arguments: Arguments<'b, 'v>) -> Answer<'b, 'v> {
    budget::spend(bytes_of(&*arguments[0]))?;
    Ok(arguments.swap_remove(0))
}

fn each<'b, 'v>(mut arguments: Arguments<'b, 'v>) -> Answer<'b, 'v> {
    budget::spend(parts_of(&*arguments[0]).map(bytes_of).max().unwrap_or_default())?;
    Ok(arguments.swap_remove(0))
}

fn field<'b, 'v>(mut arguments: Arguments<'b, 'v>) -> Answer<'b, 'v> {
    let (key, value) = (arguments.swap_remove(1), arguments.swap_remove(0));
    match value {
        value if value.downcast_ref::<CelNull>().is_some() => Ok(value),
        CowVal::Borrowed(value) => index(value, &*key),
        CowVal::Owned(value) => index(&*value, &*key).map(|found| found.into_owned().into()),
    }
}

/// A field of an optional value is optional too.
fn index<'b, 'v>(value: &'b (dyn Val + 'v), key: &dyn Val) -> Answer<'b, 'v> {
    if let Some(optional) = value.downcast_ref::<CelOptional>() {
        let found = optional.inner().and_then(|inner| index(inner, key).ok());
        return Ok(CowVal::owned(
            found.map_or_else(CelOptional::none, |found| CelOptional::of(found.into_owned())),
        ));
    }
    value.as_indexer().ok_or_else(|| no_overload("_[_]", [value, key]))?.get(key)
}

fn costly_call<'b, 'v>(mut arguments: Arguments<'b, 'v>) -> Answer<'b, 'v> {
    let name = text_of(&*arguments.remove(0)).to_owned();
    let text = |position: usize| arguments.get(position).map_or("", |argument| text_of(&**argument));
    let (target, pattern) = (text(0), text(1));
    let items = || parts_of(&*arguments[0]).count();
    let pieces = || target.matches(pattern).count() + 1;
    match name.as_str() {
        "matches" if arguments.iter().all(|argument| argument.downcast_ref::<CelString>().is_some()) => {
            return Ok(CowVal::owned(CelBool::from(matches(target, pattern)?)));
        }
        "distinct" => budget::afford(items().saturating_mul(bytes_of(&*arguments[0])) / 8)?,
        "indexOf" | "lastIndexOf" => budget::afford(target.len().saturating_mul(pattern.len()))?,
        "join" => budget::spend(items().saturating_mul(pattern.len()))?,
        "replace" => budget::spend(pieces().saturating_mul(text(2).len()))?,
        "split" => budget::spend(pieces().saturating_mul(NODE_BYTES))?,
        _ => {}
    }
    match GUARDED_LIBRARY.function(&name).and_then(|function| function.find_overload(true, &arguments)) {
        Some(function) => function(arguments),
        None => Err(no_overload(&name, arguments.iter().map(|argument| &**argument))),
    }
}

/// At worst a match takes a nanosecond for each byte of its text times each byte of its compiled pattern. So the longer
/// the text, the smaller the pattern must be.
fn matches(text: &str, pattern: &str) -> Result<bool, ExecutionError> {
    let affordable = (budget::time_left().as_nanos() as usize * 8 / text.len().max(1)).min(MAX_PATTERN_BYTES);
    let allowed = affordable.next_power_of_two() / 2;
    LAST_PATTERN.with_borrow_mut(|last| {
        let known = last.take().filter(|(regex, size)| regex.as_str() == pattern && *size <= allowed);
        let compile = || match RegexBuilder::new(pattern).size_limit(allowed).build() {
            Ok(regex) => Ok((regex, allowed)),
            Err(regex::Error::CompiledTooBig(_)) => {
                budget::afford(usize::MAX).and(Err(ExecutionError::Interrupted))
            }
            Err(error) => Err(ExecutionError::function_error("matches", error)),
        };
        Ok(last.insert(known.map_or_else(compile, Ok)?).0.is_match(text))
    })
}

fn no_overload<'a, 'v: 'a>(
    name: &str,
    arguments: impl IntoIterator<Item = &'a (dyn Val + 'v)>,
) -> ExecutionError {
    ExecutionError::no_such_overload(
        name,
        arguments.into_iter().map(|it| it.get_type().name().into()).collect(),
    )
}

fn text_of<'a>(value: &'a (dyn Val + '_)) -> &'a str {
    value.downcast_ref::<CelString>().map_or("", CelString::inner)
}

fn bytes_of(value: &(dyn Val + '_)) -> usize {
    let own = text_of(value).len() + value.downcast_ref::<CelBytes>().map_or(0, |bytes| bytes.inner().len());
    NODE_BYTES + own + parts_of(value).map(bytes_of).sum::<usize>()
}

fn parts_of<'a, 'v>(value: &'a (dyn Val + 'v)) -> impl Iterator<Item = &'a (dyn Val + 'v)> {
    let items = value.downcast_ref::<CelList>().into_iter().flat_map(|list| list.inner()).map(|item| &**item);
    let entries = value.downcast_ref::<CelMap>().into_iter().flat_map(|map| map.inner());
    let inner = value.downcast_ref::<CelOptional>().and_then(CelOptional::inner);
    items.chain(entries.flat_map(|(key, member)| [key.inner(), &**member])).chain(inner)
}
