//! Templates on disk. All of the module's I/O is here.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::findings::Source;
use super::load::{Loaded, Loader};
use super::model::MAX_BYTES;

/// A file or folder that cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {}", path.display())]
pub struct ReadError {
    pub path: PathBuf,
    pub source: io::Error,
}

/// Loads every file that [`find_files`] gives, as one set.
pub fn load_paths(paths: &[PathBuf]) -> Result<Loaded, ReadError> {
    let mut loader = Loader::default();
    for path in find_files(paths)? {
        add_file(&mut loader, &path).map_err(|source| ReadError { path, source })?;
    }
    Ok(loader.finish())
}

/// The files among `paths`, and the `*.yaml` and `*.yml` files at any depth in the folders among them.
///
/// Subfolders that are hidden or hold installed packages are left out. Each file is returned once, however many
/// links lead to it. A folder's files are sorted by name.
pub fn find_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>, ReadError> {
    let mut files = Vec::new();
    let mut seen = HashSet::new();
    let mut pending: Vec<_> = paths.iter().rev().cloned().collect();
    while let Some(path) = pending.pop() {
        let unreadable = |source| ReadError { path: path.clone(), source };
        let is_folder = fs::metadata(&path).map_err(unreadable)?.is_dir();
        // A pipe, such as /dev/stdin, can be read but has no canonical path.
        if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
            continue;
        }
        if is_folder {
            pending.extend(list(&path).map_err(unreadable)?.into_iter().rev());
        } else {
            files.push(path);
        }
    }
    Ok(files)
}

/// A folder's subfolders and YAML files. Dangling links, which editors use as locks, are neither.
fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| (path.is_dir() && !is_tool_folder(path)) || (is_yaml(path) && path.is_file()));
    paths.sort();
    Ok(paths)
}

/// Whether the folder is hidden or holds installed packages. Those can hold thousands of unrelated YAML files.
fn is_tool_folder(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || ["node_modules", "site-packages"].contains(&&*name)
}

fn is_yaml(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| ["yaml", "yml"].iter().any(|yaml| extension.eq_ignore_ascii_case(yaml)))
}

fn add_file(loader: &mut Loader, path: &Path) -> io::Result<()> {
    let source = Source::Written { file: Some(path.display().to_string()) };
    let file = File::open(path)?;
    if loader.check_size(source.clone(), file.metadata()?.len()) {
        // A pipe reports a size of 0, so the read is bounded as well.
        let mut text = Vec::new();
        file.take(MAX_BYTES as u64 + 1).read_to_end(&mut text)?;
        loader.add(source, &text);
    }
    Ok(())
}
