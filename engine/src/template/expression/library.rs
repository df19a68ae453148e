//! The functions that an expression may call.

use cel::common::types::{CelDouble, CelInt, CelList, LIST_TYPE};
use cel::common::value::{CowVal, Val};
use cel::extensions::{self, Lists};
use cel::{Env, ExecutionError};

/// The longest list that `lists.range` makes: twice the most items of a `for_each`.
const MAX_RANGE: usize = 100_000;

// The functions that `rewrite` adds to an expression. No user can write a name that begins with `@`.

/// `KEEP(value)` counts a value against the evaluation's memory.
pub(crate) const KEEP: &str = "@keep";
/// `EACH(list)` counts its largest item, since a loop copies one at a time.
pub(crate) const EACH: &str = "@each";
/// `FIELD(value, key)` is `value[key]`, or null if the value is.
pub(crate) const FIELD: &str = "@field";
/// `COSTLY_CALL(name, target, arguments…)` calls one of [`COSTLY`], if the evaluation can afford it.
pub(crate) const COSTLY_CALL: &str = "@costly";

/// The methods whose time or memory can far exceed the size of their arguments.
pub(super) const COSTLY: [&str; 7] =
    ["distinct", "indexOf", "join", "lastIndexOf", "matches", "replace", "split"];

/// CEL's own functions but `matches`, and its extensions for text, lists and numbers.
pub(crate) fn library() -> Env {
    let mut library = Env::stdlib();
    let added = [
        library.add_extension(extensions::strings),
        library.add_extension(extensions::math),
        library.add_extension(extensions::encoders),
        library.add_extension(extensions::two_var_comprehensions),
        library.add_library(Lists::default().with_max_range_size(MAX_RANGE)),
        library.add_member_overload("sum", "list.sum()", LIST_TYPE, vec![], sum),
    ];
    assert!(added.iter().all(Result::is_ok), "the extensions declare nothing twice");
    library
}

/// `[1, 2].sum()`, as in Kubernetes. JSON writes 2.0 as 2, so a list may mix whole numbers with others.
fn sum<'b, 'v>(arguments: Vec<CowVal<'b, 'v>>) -> Result<CowVal<'b, 'v>, ExecutionError> {
    let items = arguments[0].downcast_ref::<CelList>().map_or(&[][..], |list| list.inner());
    let whole = |item: &(dyn Val + 'v)| item.downcast_ref::<CelInt>().map(|number| *number.inner());
    let problem = |problem| ExecutionError::function_error("sum", problem);
    if let Some(numbers) = items.iter().map(|item| whole(&**item)).collect::<Option<Vec<_>>>() {
        let total =
            numbers.into_iter().try_fold(0, i64::checked_add).ok_or_else(|| problem("it is past 64 bits"))?;
        return Ok(CowVal::owned(CelInt::from(total)));
    }
    let any = |item: &(dyn Val + 'v)| {
        item.downcast_ref::<CelDouble>().map(|it| *it.inner()).or(whole(item).map(|it| it as f64))
    };
    let total = items.iter().map(|item| any(&**item)).sum::<Option<f64>>();
    Ok(CowVal::owned(CelDouble::from(total.ok_or_else(|| problem("an item is not a number"))?)))
}
