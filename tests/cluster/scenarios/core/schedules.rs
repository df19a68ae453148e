//! Runs on a cron line. The lines here have a field for seconds, so that no test waits for a minute to turn.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{TEMPLATE, echo, pool, template};
use crate::support::runs::refusal;
use crate::support::schedules::{SCHEDULE, schedule, seconds, suspend, ticks, wait_for_tick};
use crate::support::{Api, Namespace, assert_mentions, eventually};

#[test]
fn each_tick_is_a_task_and_only_the_latest_runs_are_kept() {
    let shop = Namespace::with_postgres("schedule");
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(&shop);

    shop.apply(&schedule("job", json!({ "schedule": "*/2 * * * * *", "successfulRunsHistoryLimit": 2 })));
    let created = seconds(&shop.get(SCHEDULE)["metadata"]["creationTimestamp"]);
    wait_for_tick(&shop, created + 8);
    let last = suspend(&shop);

    eventually(|| {
        ensure!(ticks(&shop, "job") == [last - 2, last], "these are kept: {:?}", ticks(&shop, "job"));
        shop.kubectl("wait --for=condition=Complete --timeout=0 taskruns --all").try_run()
    });
    let due = (created..=last).filter(|second| second % 2 == 0).count();
    assert_eq!(api.get("/v1/tasks?status=complete").unwrap()["pagination"]["total_count"], due);
    assert!(shop.get(SCHEDULE)["status"]["lastSuccessfulTime"].is_string());

    shop.kubectl("delete --cascade=foreground").arg(SCHEDULE).run();
    assert_eq!(shop.get("taskruns")["items"], json!([]));
}

/// With no template, every run stays active.
#[test]
fn the_concurrency_policy_decides_what_a_tick_does_about_an_active_run() {
    let shop = Namespace::empty("concurrency");
    for policy in ["Allow", "Forbid", "Replace"] {
        let spec = json!({ "schedule": "*/3 * * * * *", "concurrencyPolicy": policy });
        shop.apply(&schedule(&policy.to_lowercase(), spec));
    }
    assert_mentions(&shop.wait_for("taskschedule/allow", "Ready", "TemplateNotFound"), &["`job`"]);

    let replaced = eventually(|| ticks(&shop, "replace").pop().ok_or(anyhow::anyhow!("no run yet")));
    eventually(|| {
        let (allowed, replacing) = (ticks(&shop, "allow"), ticks(&shop, "replace"));
        assert!(replacing.len() <= 1, "two runs at once: {replacing:?}");
        ensure!(allowed.len() >= 3 && replacing.first() > Some(&replaced), "{allowed:?}, {replacing:?}");
        Ok(())
    });
    shop.wait_for_event("taskschedule/forbid", "Warning", "TickSkipped");
    assert_eq!(ticks(&shop, "forbid").len(), 1);
}

#[test]
fn a_bad_line_is_refused_at_apply_or_in_its_own_status() {
    let shop = Namespace::empty("cron-mistakes");
    for (spec, complaint) in [
        (json!({ "schedule": "0 0 30 2 *" }), "never fires"),
        (json!({ "schedule": "0 0 31 apr,JUN ?" }), "never fires"),
        (json!({ "schedule": "0 0 * *" }), "five fields"),
        (json!({ "schedule": "@every 5m" }), "five fields"),
        (json!({ "schedule": "CRON_TZ=UTC 0 0 * * *" }), "in timeZone"),
        (json!({ "schedule": "@daily", "timeZone": "Europe/Berlim" }), "IANA"),
        (json!({ "schedule": "@daily", "timeZone": "+02:00" }), "IANA"),
        (json!({ "schedule": "@daily", "concurrencyPolicy": "forbid" }), "\"Forbid\""),
        (json!({ "schedule": "@daily", "startingDeadlineSeconds": 0 }), "startingDeadlineSeconds"),
    ] {
        assert_mentions(&refusal(&shop, &schedule("job", spec)), &[complaint]);
    }
    assert_mentions(&refusal(&shop, &schedule(&"x".repeat(53), json!({ "schedule": "@daily" }))), &["52"]);
    for line in ["0 0 29 2 *", "0 0 31 2,3 *", "0 0 30 2 MON", "31 2 * * *", "0 30 2 * * *", "0 0 31 12 *"] {
        shop.kubectl("create --dry-run=server --filename -")
            .input(&schedule("job", json!({ "schedule": line })))
            .run();
    }

    shop.apply(&template([echo("answer", &[], 1)]));
    shop.apply(&schedule("never", json!({ "schedule": "0 0 30,31 2-2 *" })));
    shop.apply(&schedule("minute", json!({ "schedule": "61 * * * *" })));
    shop.apply(&schedule("job", json!({ "schedule": "0 9 1 1 *", "timeZone": "Asia/Kathmandu" })));

    assert_mentions(&shop.wait_for("taskschedule/never", "Ready", "InvalidSchedule"), &["never fires"]);
    assert_mentions(&shop.wait_for("taskschedule/minute", "Ready", "InvalidSchedule"), &["minute (0-59)"]);
    shop.wait_for(SCHEDULE, "Ready", "Scheduled");
    assert_mentions(&shop.get(SCHEDULE)["status"]["nextScheduleTime"].to_string(), &["-01-01T03:15:00Z"]);
}
