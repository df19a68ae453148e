//! The commands of the README and the tutorial, as they are written.

#[path = "../../../manual.rs"]
mod page;

use std::path::Path;

use self::page::Page;
use crate::support::{Namespace, REPOSITORY, assert_mentions};

fn read(page: &str) -> Page {
    Page::read(Path::new(REPOSITORY).join(page))
}

#[test]
fn the_readme_runs_an_order() {
    let (shop, page) = (Namespace::with_postgres("readme"), read("README.md"));
    let commands = page.commands().filter(|command| command.starts_with("kubectl"));

    let printed = shop.shell(Path::new(REPOSITORY), commands);

    assert_mentions(&printed, &["first-order condition met"]);
}

#[test]
fn the_tutorial_publishes_a_post() {
    let (blog, folder) = (Namespace::with_postgres("tutorial"), tempfile::tempdir().unwrap());
    let page = read("docs/tutorial-cluster.md");
    read("docs/tutorial.md").save_files(folder.path());
    page.save_files(folder.path());

    let printed = blog.shell(folder.path(), page.commands());

    assert_mentions(&printed, &["3 words, approved by Ada", "first-post condition met"]);
}
