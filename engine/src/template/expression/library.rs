//! The functions that an expression may call.

use cel::Env;
use cel::extensions::{self, Lists};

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
    ];
    assert!(added.iter().all(Result::is_ok), "the extensions declare nothing twice");
    library
}
