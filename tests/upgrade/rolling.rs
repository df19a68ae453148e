//! Rolling upgrades and rollbacks under load, in which no new feature is used.

use tokio::process::Command;

use crate::load::Load;
use crate::release::Release;
use crate::stop_gracefully;
use crate::support::*;
use crate::workers::{python, rust};

const MIGRATIONS: &str = "tasker.migrations";

/// Every worker serves it, so that one task's steps run on both releases.
const SHARED: &str = "shared";

/// The worker also gets a namespace of its own, whose tasks complete only if this very worker runs them.
fn serving(mut worker: Command, namespace: &str) -> Command {
    worker.env("WORKER_NAMESPACES", format!("{SHARED},{namespace}"));
    worker
}

#[tokio::test]
async fn a_rolling_upgrade_fails_no_request_and_runs_no_step_twice() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let url = system.url();
    let (old_hybrid, old_polling) =
        (old.server(&url, &[]).await, old.server(&url, &["--mode=PollingOnly"]).await);
    let first_workers = [
        system.start_worker(serving(rust(&old), "first_rust"), &[&old_hybrid]).await,
        system.start_worker(serving(python(&old, &old), "first_python"), &[&old_polling]).await,
    ];
    let load = Load::new(&system, &old_hybrid, SHARED).await;
    load.add_server(&old_polling).await;
    load.add_namespace("first_rust").await;
    load.add_namespace("first_python").await;
    let migrations = system.count(MIGRATIONS).await;

    load.during(async {
        load.until_more_complete().await;

        // A new process joins and migrates, while a step is running.
        let held = system.start_held_task(&old_hybrid, "first_rust").await;
        let new_server = new.server(&url, &[]).await;
        load.add_server(&new_server).await;
        system.open_gate();
        load.finish(&held).await;
        load.until_more_complete().await;

        // An old process starts on the new schema, and each mix of worker and SDK joins each release.
        let old_late = old.server(&url, &["--mode=EventDrivenOnly"]).await;
        load.add_server(&old_late).await;
        let (mut mixed_workers, mut namespaces_on_old) = (Vec::new(), Vec::new());
        for (side, server) in [("old", &old_late), ("new", &new_server)] {
            for (kind, worker) in [
                ("old_rust", rust(&old)),
                ("new_rust", rust(&new)),
                ("old_sdk", python(&new, &old)),
                ("new_sdk", python(&old, &new)),
            ] {
                let namespace = format!("{kind}_on_{side}");
                let worker = serving(worker, &namespace);
                mixed_workers.push(system.start_worker(worker, &[server, &new_server]).await);
                load.add_namespace(&namespace).await;
                namespaces_on_old.extend((side == "old").then_some(namespace));
            }
        }
        load.until_more_complete().await;

        // The old processes stop. Their remaining workers move to the new one, each with a step that is running.
        let mut held = Vec::new();
        for namespace in &namespaces_on_old {
            held.push(system.start_held_task(&old_late, namespace).await);
        }
        let last_worker = system.start_worker(rust(&new), &[&new_server]).await;
        for worker in first_workers {
            stop_gracefully(worker).await;
        }
        for server in [old_hybrid, old_polling, old_late] {
            load.stop_server(server).await;
        }
        load.until_more_complete().await;
        system.open_gate();
        for id in held {
            load.finish(&id).await;
        }

        for worker in mixed_workers {
            stop_gracefully(worker).await;
        }
        load.until_more_complete().await;
        (new_server, last_worker)
    })
    .await;
    assert!(system.count(MIGRATIONS).await > migrations, "the new release has no migration to test");
}

#[tokio::test]
async fn the_old_release_takes_over_again_if_no_new_feature_was_used() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    assert!(old.migrates(&system.url()).await);
    let new_server = new.server(&system.url(), &[]).await;
    let new_worker = system.start_worker(rust(&new), &[&new_server]).await;
    let load = Load::new(&system, &new_server, SHARED).await;

    load.during(async {
        load.until_more_complete().await;
        let written_by_new = new_server.launch(diamond("builtin.signal")).await;
        let steps = new_server.steps(&written_by_new).await;

        assert!(old.migrates(&system.url()).await);
        let old_server = old.server(&system.url(), &[]).await;
        let old_worker = system.start_worker(rust(&old), &[&old_server]).await;
        load.add_server(&old_server).await;
        stop_gracefully(new_worker).await;
        load.stop_server(new_server).await;
        load.until_more_complete().await;

        assert_includes(&steps, old_server.steps(&written_by_new).await);
        for name in ["top", "left", "right", "bottom"] {
            assert_eq!(old_server.signal(&written_by_new, name, "{}").await.0, 200);
        }
        (old_server, old_worker)
    })
    .await;
}
