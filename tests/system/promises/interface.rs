//! Every name in the public interface of release 0.1.0 still exists.

use std::fs;
use std::panic::catch_unwind;

use super::lists::{self, Running};
use super::names::Names;
use super::release::{Release, recorded};

#[track_caller]
fn assert_kept(lists: impl IntoIterator<Item = lists::List>) {
    for (file, current) in lists {
        current.assert_keeps(&Names::parse(&fs::read_to_string(recorded(file)).unwrap()));
    }
}

#[tokio::test]
async fn routes_rpcs_metrics_and_sql_functions_are_kept() {
    assert_kept(Running::start(&Release::current()).await.lists().await);
}

#[test]
fn commands_flags_variables_and_config_keys_are_kept() {
    assert_kept(lists::settings(&Release::current()));
}

#[test]
fn resource_fields_and_chart_values_are_kept() {
    assert_kept(lists::kubernetes(&Release::current()));
}

#[test]
fn the_names_and_arguments_of_each_sdk_are_kept() {
    assert_kept(lists::sdks(&Release::current()));
}

#[test]
fn a_name_may_be_added_but_not_lost() {
    let keeps =
        |current| catch_unwind(|| Names::parse(current).assert_keeps(&Names::parse("a: x y\nb"))).is_ok();
    assert_eq!(["a: x y z\nb: x\nc", "a: x\nb", "a: x y"].map(keeps), [true, false, false]);
}
