//! Object storage in a folder, and the conformance handlers that make and read large values.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{configured, step};

pub(crate) struct ObjectFolder(TempDir);

impl ObjectFolder {
    pub(crate) fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::create_dir(folder.path()).unwrap();
        folder
    }

    /// For `tasker serve`.
    pub(crate) fn flag(&self) -> String {
        format!("--object-store=file://{}", self.path().display())
    }

    pub(crate) fn files(&self) -> Vec<PathBuf> {
        fs::read_dir(self.path()).unwrap().map(|entry| entry.unwrap().path()).collect()
    }

    /// Makes every read and write fail, until [`Self::restore`]. Call it while there is none.
    pub(crate) fn take_down(&self) {
        fs::rename(self.path(), self.0.path().join("aside")).unwrap();
        symlink("/dev/null", self.path()).unwrap();
    }

    /// In one step, since a read that found nothing there would take its object for lost.
    pub(crate) fn restore(&self) {
        let link = self.0.path().join("link");
        symlink("aside", &link).unwrap();
        fs::rename(link, self.path()).unwrap();
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("objects")
    }
}

/// A step whose result has this many bytes of `data`.
pub(crate) fn sized(name: &str, bytes: usize, dependencies: &[&str]) -> Value {
    configured(step(name, "conformance.sized", dependencies), json!({ "bytes": bytes }))
}

/// A step that returns, under `sizes`, how much `data` each of these ancestors has.
pub(crate) fn measuring(name: &str, of: &[&str], dependencies: &[&str]) -> Value {
    configured(step(name, "conformance.measure", dependencies), json!({ "of": of }))
}
