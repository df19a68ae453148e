//! Programs that were written against release 0.1.0 keep working, and its stored data opens. See `README.md`.

mod interface;
mod lists;
mod names;
mod release;
mod stored_data;
