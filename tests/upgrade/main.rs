//! Release 0.1.0 beside the current code, on one database. `make upgrade-test` runs it. See `README.md`.

mod features;
#[path = "../system/promises/lists/mod.rs"]
mod lists;
mod load;
mod look_alikes;
#[path = "../system/promises/names.rs"]
#[allow(dead_code, reason = "the system tests use more of it")]
mod names;
mod record;
#[path = "../system/promises/release.rs"]
mod release;
mod rolling;
#[allow(dead_code, unused_imports, reason = "the system tests use more of it")]
#[path = "../system/support/mod.rs"]
mod support;
mod workers;
mod workflows;

use std::env;
use std::path::PathBuf;

use nix::sys::signal::Signal;

use crate::release::Release;
use crate::support::Process;

impl Release {
    fn old() -> Self {
        let folder = PathBuf::from(env::var_os("OLD_RELEASE").expect("run these with `make upgrade-test`"));
        Self { programs: folder.join("programs"), source: folder.join("source") }
    }

    /// Whether its `tasker migrate` succeeds.
    async fn migrates(&self, database_url: &str) -> bool {
        let mut migrate = self.command("tasker");
        Process::run(migrate.arg("migrate").env("DATABASE_URL", database_url)).await.status.success()
    }
}

async fn stop_gracefully(process: Process) {
    process.signal(Signal::SIGTERM);
    let status = process.ended().await.status;
    assert!(status.success(), "{status}");
}
