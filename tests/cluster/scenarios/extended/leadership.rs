//! Two operators, of which one leads.

use anyhow::ensure;
use k8s_openapi::jiff::Timestamp;
use serde_json::json;

use crate::support::fixtures::{TEMPLATE, echo, pool, template};
use crate::support::operator::{self, Exclusive, beside};
use crate::support::schedules::{SCHEDULE, schedule, seconds, suspend, ticks, wait_for_tick};
use crate::support::{Api, Namespace, chart, eventually};

/// Far shorter than the Lease, so that ticks fall between any two leaders.
const PERIOD: i64 = 4;

#[test]
fn every_tick_gets_exactly_one_run_while_leaders_are_killed_and_frozen() {
    let _alone = Exclusive::take();
    let shop = Namespace::with_postgres("leader");
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    let _signallable = Signallable::make();
    shop.wait_until_ready(TEMPLATE);
    let line = format!("*/{PERIOD} * * * * *");
    shop.apply(&schedule("job", json!({ "schedule": line, "successfulRunsHistoryLimit": 1000 })));
    let created = seconds(&shop.get(SCHEDULE)["metadata"]["creationTimestamp"]);
    wait_for_tick(&shop, created);

    let killed = operator::leader();
    for pod in operator::pods() {
        let leads = eventually(|| operator::metric(&pod, "tasker_operator_leader"));
        assert_eq!(leads, f64::from(pod == killed), "{pod}");
    }
    // It stays frozen until its pod goes, so it never gets to release the Lease, nor to start again.
    signal(&killed, "STOP");
    beside("delete pod --grace-period 1").arg(&killed).run();
    let frozen = operator::leader();
    wait_for_tick(&shop, Timestamp::now().as_second());

    signal(&frozen, "STOP");
    eventually(|| {
        ensure!(operator::leader() != frozen, "no standby has taken over");
        Ok(())
    });
    // For a moment, two operators believe that they lead.
    signal(&frozen, "CONT");
    eventually(|| {
        let log = beside("logs --previous --container operator").arg(&frozen).try_run()?;
        ensure!(log.contains("no longer the leader"), "{log}");
        Ok(())
    });
    wait_for_tick(&shop, Timestamp::now().as_second());

    let due: Vec<_> = (created..=suspend(&shop)).filter(|second| second % PERIOD == 0).collect();
    assert_eq!(ticks(&shop, "job"), due);
    shop.kubectl("wait --for=condition=Complete --timeout=5m taskruns --all").run();
    assert_eq!(Api::of(&shop).get("/v1/tasks").unwrap()["pagination"]["total_count"], due.len());

    // A leader that is told to stop releases the Lease.
    beside("scale deployment tasker-operator --replicas 0").run();
    eventually(|| {
        let holder =
            beside("get lease tasker-operator --output jsonpath={.spec.holderIdentity}").try_run()?;
        ensure!(holder.is_empty(), "{holder} holds the Lease");
        Ok(())
    });
}

/// Operator pods that can be frozen. Dropping it removes the release, since no upgrade would undo the change.
struct Signallable;

impl Signallable {
    fn make() -> Self {
        // No signal from within a pod reaches its first process, and the kubelet would restart a frozen one.
        let unprobed = json!({ "name": "operator", "livenessProbe": null });
        let pod = json!({ "shareProcessNamespace": true, "containers": [unprobed] });
        let patch = json!({ "spec": { "template": { "spec": pod } } });
        beside("patch deployment tasker-operator --patch").arg(&patch.to_string()).run();
        beside("rollout status deployment tasker-operator --timeout 5m").run();
        Self
    }
}

impl Drop for Signallable {
    fn drop(&mut self) {
        chart::uninstall();
    }
}

/// Signals the operator in one pod, from a container that is added beside it, and returns when that has ended.
#[track_caller]
fn signal(pod: &str, signal: &str) {
    let name = signal.to_lowercase();
    let container = json!({
        "name": name,
        "image": "busybox:1.37",
        "command": ["sh", "-c", format!("kill -{signal} $(pidof tasker-operator)")],
        "securityContext": {
            "runAsUser": 65532,
            "allowPrivilegeEscalation": false,
            "capabilities": { "drop": ["ALL"] },
        },
    });
    let patch = json!({ "spec": { "ephemeralContainers": [container] } }).to_string();
    beside(&format!("patch pod {pod} --subresource ephemeralcontainers --patch")).arg(&patch).run();
    let exit_code =
        format!("{{.status.ephemeralContainerStatuses[?(@.name=='{name}')].state.terminated.exitCode}}");
    beside(&format!("wait pod/{pod} --timeout 5m --for jsonpath={exit_code}=0")).run();
}
