//! The shape of the source, which `CONTRIBUTING.md` describes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::repository;

const CRATES: [&str; 2] = ["engine/src", "operator/src"];
const MAX_FILES_IN_A_FOLDER: usize = 15;

/// For each folder, the folders that it uses.
type Imports = BTreeMap<PathBuf, BTreeSet<PathBuf>>;

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn folders(root: &Path) -> Vec<PathBuf> {
    let below = entries(root).into_iter().filter(|path| path.is_dir()).flat_map(|path| folders(&path));
    below.chain([root.into()]).collect()
}

/// The folders that a file's `crate::` and `super::` paths lead to. Tests and comments are left out.
fn folders_used_by(file: &Path, root: &Path) -> Vec<PathBuf> {
    let source = fs::read_to_string(file).unwrap();
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap().replace("pub(in crate::", "");
    let words = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| line.split(|c: char| !(c.is_alphanumeric() || "_:".contains(c))));
    let module =
        if file.ends_with("mod.rs") { file.parent().unwrap().into() } else { file.with_extension("") };
    let follow = |at: PathBuf, part| match part {
        "crate" => root.into(),
        "super" => at.parent().unwrap().into(),
        name => at.join(name),
    };
    let paths = words.filter(|word| word.starts_with("crate::") || word.starts_with("super::"));
    let targets = paths.map(|path| path.split("::").fold(module.clone(), follow));
    targets
        .map(|target| target.ancestors().find(|path| path.is_dir()).unwrap().components().collect())
        .collect()
}

/// A folder uses the folders inside it, so none of those may use it in turn.
fn imports(root: &Path) -> Imports {
    let is_test =
        |path: &PathBuf| ["tests", "tests.rs", "fixtures.rs"].iter().any(|name| path.ends_with(name));
    let used_by = |folder: &PathBuf| {
        let used =
            entries(folder).into_iter().filter(|path| !is_test(path)).flat_map(|path| match path.is_dir() {
                true => vec![path],
                false => folders_used_by(&path, root),
            });
        used.filter(|used| used != folder).collect()
    };
    folders(root)
        .into_iter()
        .filter(|folder| !is_test(folder))
        .map(|folder| (folder.clone(), used_by(&folder)))
        .collect()
}

#[test]
fn no_circle_of_imports_crosses_folders() {
    for root in CRATES {
        let mut left = imports(&repository().join(root));
        assert!(left.len() > 10, "{root} should have been read");
        while let Some(lowest) =
            left.keys().find(|folder| left[*folder].iter().all(|used| !left.contains_key(used)))
        {
            left.remove(&lowest.clone());
        }
        assert!(left.is_empty(), "some of these folders import each other: {left:#?}");
    }
}

#[test]
fn no_folder_has_too_many_files() {
    for folder in CRATES.iter().flat_map(|root| folders(&repository().join(root))) {
        let files = entries(&folder).iter().filter(|path| path.is_file()).count();
        assert!(files <= MAX_FILES_IN_A_FOLDER, "{} has {files} files; group them", folder.display());
    }
}

#[test]
fn the_index_of_sql_functions_names_the_migration_with_each_ones_current_text() {
    let folder = repository().join("migrations");
    let mut newest = BTreeMap::new();
    for file in entries(&folder).iter().filter(|path| path.extension().is_some_and(|it| it == "sql")) {
        let sql = fs::read_to_string(file).unwrap().replace("OR REPLACE ", "");
        assert!(!sql.contains("ALTER FUNCTION"), "{} should give the function's whole text", file.display());
        for definition in sql.split("CREATE FUNCTION tasker.").skip(1) {
            let name = definition.split('(').next().unwrap();
            newest.insert(name.to_owned(), file.file_name().unwrap().to_string_lossy().into_owned());
        }
    }
    let index = fs::read_to_string(folder.join("README.md")).unwrap();
    assert!(newest.contains_key("commit_round"));
    for (name, file) in newest {
        let is_listed = index.lines().any(|row| row.contains(&format!("`{name}`")) && row.contains(&file));
        assert!(is_listed, "migrations/README.md should list `{name}` under {file}");
    }
}
