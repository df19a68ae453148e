//! `tasker dev -- COMMAND`.

use std::collections::{BTreeSet, VecDeque};
use std::convert::Infallible;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use tasker_worker::HandlerProcesses;

use super::watch::Fingerprint;
use crate::output::note;

/// Only source files are watched. Otherwise a handler that writes a file would restart itself.
const SOURCE: [&str; 8] = ["py", "js", "mjs", "cjs", "ts", "mts", "cts", "rb"];
const NOT_SOURCE: [&str; 6] = ["node_modules", "__pycache__", "venv", "site-packages", "vendor", "target"];

/// Bounds the search, since the command may name a file in a large folder such as a home directory.
const MAX_ENTRIES: usize = 10_000;

pub(super) struct Handlers {
    pub processes: HandlerProcesses,
    command: Vec<OsString>,
    fingerprint: Fingerprint,
}

impl Handlers {
    pub(super) fn new(command: Vec<OsString>) -> Self {
        let (fingerprint, processes) =
            (Fingerprint::of(files(&command)), HandlerProcesses::new(command.clone()));
        Self { processes: processes.under_development(), command, fingerprint }
    }

    pub(super) async fn keep_reloading(&self) -> Infallible {
        let mut seen = self.fingerprint.clone();
        loop {
            seen.changed(|| files(&self.command)).await;
            match self.processes.reload().await {
                Ok(()) => note("Handlers  reloaded"),
                Err(error) => note(format_args!("error: {error}")),
            }
        }
    }
}

/// The files to watch: those that the command names, and the source files in or under their folders, which they may
/// import. If the command names no path, the source files under the working folder.
fn files(command: &[OsString]) -> Vec<PathBuf> {
    let named =
        || command.iter().skip(1).map(|argument| Path::new(".").join(argument)).filter(|path| path.exists());
    let folder_of = |path: PathBuf| if path.is_dir() { Some(path) } else { path.parent().map(Into::into) };
    let mut folders: VecDeque<_> =
        named().filter_map(folder_of).collect::<BTreeSet<_>>().into_iter().collect();
    if folders.is_empty() {
        folders.push_back(".".into());
    }

    let (mut files, mut budget): (BTreeSet<_>, _) =
        (named().filter(|path| path.is_file()).collect(), MAX_ENTRIES);
    while let Some(folder) = folders.pop_front() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten().take(budget) {
            budget -= 1;
            let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            if name.starts_with('.') || NOT_SOURCE.contains(&&*name) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push_back(path);
            } else if path.extension().is_some_and(|extension| SOURCE.iter().any(|known| extension == *known))
            {
                files.insert(path);
            }
        }
    }
    files.into_iter().collect()
}
