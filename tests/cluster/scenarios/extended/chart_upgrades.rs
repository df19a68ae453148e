//! Upgrades of the chart that change the CRDs or the operator's scope.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::support::chart::CHART;
use crate::support::fixtures::{echo, pool, template};
use crate::support::operator::{self, Exclusive, may};
use crate::support::runs::{refusal, run};
use crate::support::schedules::{SCHEDULE, schedule};
use crate::support::{Namespace, REPOSITORY, assert_mentions, chart, eventually};

#[test]
fn an_upgrade_adds_a_field_to_a_definition_and_keeps_the_resources() {
    let _alone = Exclusive::take();
    let shop = Namespace::empty("upgrade");
    let older = concat!(env!("CARGO_TARGET_TMPDIR"), "/older-chart");
    let source = format!("{REPOSITORY}/{CHART}");
    assert!(Command::new("cp").args(["-rT", &source, older]).status().unwrap().success());
    let definition = format!("{older}/templates/crds/taskschedules.yaml");
    let renamed = fs::read_to_string(&definition).unwrap().replace(" startingDeadlineSeconds:", " oldField:");
    fs::write(definition, renamed).unwrap();
    let with_the_field = schedule("job", json!({ "schedule": "@yearly", "startingDeadlineSeconds": 30 }));

    chart::try_upgrade(older, "").unwrap();
    eventually(|| {
        shop.kubectl("apply --filename -")
            .input(&schedule("job", json!({ "schedule": "@yearly", "oldField": 1 })))
            .try_run()
    });
    assert_mentions(&refusal(&shop, &with_the_field), &["unknown field"]);
    let uid = shop.get(SCHEDULE)["metadata"]["uid"].take();
    chart::install();

    eventually(|| shop.kubectl("apply --filename -").input(&with_the_field).try_run());
    let stored = shop.get(SCHEDULE);
    assert_eq!((&stored["metadata"]["uid"], &stored["spec"]["startingDeadlineSeconds"]), (&uid, &json!(30)));
}

#[test]
fn an_operator_for_one_namespace_serves_it_with_no_right_in_any_other() {
    let _alone = Exclusive::take();
    let (shop, bank) = (Namespace::with_postgres("confined"), Namespace::empty("unserved"));
    chart::upgrade(&format!("--set externalMetrics.enabled=false,watchNamespace={}", shop.name()));
    operator::leader();

    bank.apply(&run("job", json!({})));
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.apply(&schedule("job", json!({ "schedule": "* * * * * *", "concurrencyPolicy": "Forbid" })));

    shop.kubectl("wait --timeout 5m --for jsonpath={.status.lastSuccessfulTime}").arg(SCHEDULE).run();
    assert_eq!(bank.get("taskrun/job")["status"], json!({ "observedGeneration": -1 }));
    for action in ["get secrets", "list taskruns", "create deployments"] {
        assert!(may(&format!("{action} --namespace {}", shop.name())).is_ok());
        assert!(may(&format!("{action} --namespace {}", bank.name())).is_err(), "the operator may {action}");
    }
}
