//! Finds PostgreSQL's server programs, which most installers leave off the PATH.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::Context;

const OLDEST: u32 = 15;

/// Folders that hold one folder for each installed version, and how those are named.
const INSTALLATIONS: [(&str, &str); 5] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

const HOW_TO_INSTALL: &str = "install them with `apt-get install postgresql`, `dnf install postgresql-server` or \
    `brew install postgresql`, or set DATABASE_URL to use a server that is already running";

/// The folder of the newest version, or of the one that existing data needs.
pub(super) fn find(needed: Option<u32>) -> anyhow::Result<PathBuf> {
    let on_path =
        env::var_os("PATH").map(|path| env::split_paths(&path).collect::<Vec<_>>()).unwrap_or_default();
    let installed = INSTALLATIONS.iter().flat_map(|(parent, prefix)| {
        let versions = fs::read_dir(parent).into_iter().flatten().flatten();
        versions
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    });
    let candidates =
        on_path.into_iter().chain(installed).filter_map(|folder| Some((major_version(&folder)?, folder)));
    choose(candidates, needed)
}

fn choose(candidates: impl Iterator<Item = (u32, PathBuf)>, needed: Option<u32>) -> anyhow::Result<PathBuf> {
    let suits = |version: u32| needed.map_or(version >= OLDEST, |needed| version == needed);
    let newest = candidates.filter(|(version, _)| suits(*version)).max_by_key(|(version, _)| *version);
    newest.map(|(_, folder)| folder).with_context(|| match needed {
        None => format!("found no server programs of PostgreSQL {OLDEST} or later; {HOW_TO_INSTALL}"),
        Some(version) => format!(
            "the data folder was made by PostgreSQL {version}, which is no longer installed; \
             install it again, or start afresh with another --data-dir"
        ),
    })
}

fn major_version(folder: &Path) -> Option<u32> {
    if !folder.join("initdb").is_file() {
        return None;
    }
    // Prints, for instance, "postgres (PostgreSQL) 15.18 (Debian 15.18-0+deb12u1)".
    let banner =
        String::from_utf8(Command::new(folder.join("postgres")).arg("--version").output().ok()?.stdout)
            .ok()?;
    banner.split(|character: char| !character.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn among(versions: &[u32], needed: Option<u32>) -> Result<PathBuf, String> {
        let candidates = versions.iter().map(|version| (*version, version.to_string().into()));
        choose(candidates, needed).map_err(|error| error.to_string())
    }

    #[test]
    fn new_data_gets_the_newest_server_and_old_data_its_own() {
        assert_eq!(among(&[15, 17, 16], None), Ok("17".into()));
        assert_eq!(among(&[15, 17, 16], Some(15)), Ok("15".into()));
    }

    #[test]
    fn with_no_suitable_server_the_error_says_what_to_install() {
        assert!(among(&[14], None).unwrap_err().contains("apt-get install postgresql"));
        assert!(among(&[17], Some(15)).unwrap_err().contains("PostgreSQL 15"));
    }
}
