//! How a pool's backlog is served, and who may read it.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{POOL, TEMPLATE, echo, pool, template};
use crate::support::{Api, Namespace, assert_mentions, chart, eventually, helm, kubectl};

#[test]
fn the_same_backlog_goes_to_kubernetes_and_keda_and_prometheus() {
    let shop = Namespace::with_postgres("metrics");
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("one", &[], 1), echo("two", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    shop.replacing("worker", || shop.edit(POOL, json!({ "worker": { "replicas": 0 } })));

    Api::of(&shop).create_tasks("job", &json!({}), (0..3).map(|n| n.to_string())).unwrap();

    shop.wait_for_backlog("orders", 6);
    let (name, operator) = (shop.name(), format!("http://tasker-operator.{}.svc:8080", chart::NAMESPACE));
    for (path, expected) in [
        (format!("pools/{name}/orders"), r#"{"backlog":6,"active_tasks":3}"#.into()),
        ("metrics/pools".into(), format!("tasker_backlog{{namespace=\"{name}\",pool=\"orders\"}} 6\n")),
    ] {
        eventually(|| {
            let reply =
                shop.kubectl(&format!("exec client -- timeout 60 wget -qO- {operator}/{path}")).try_run()?;
            ensure!(reply.contains(&expected), "{path} gave {reply}");
            Ok(())
        });
    }
    assert_mentions(&shop.backlog("ordres").unwrap_err().to_string(), &["no WorkerPool `ordres`"]);

    let read_as_ann = || kubectl("get --as ann --raw").arg(&shop.backlog_path("orders"));
    assert_mentions(&read_as_ann().refusal(), &["Forbidden"]);
    shop.kubectl("create role backlog --verb list --resource tasker_backlog.external.metrics.k8s.io").run();
    shop.kubectl("create rolebinding backlog --role backlog --user ann").run();
    assert_mentions(&eventually(|| read_as_ann().try_run()), &[r#""value":"6""#]);
}

/// Under Argo CD, whatever a chart makes up would change at each sync.
#[test]
fn the_chart_renders_the_same_each_time_and_holds_no_certificate() {
    let render =
        || helm("template tasker-operator charts/tasker-operator --set externalMetrics.enabled=true").run();
    let rendered = render();
    assert_eq!(rendered, render());
    for field in ["caBundle:", "insecureSkipTLSVerify", "kind: Secret"] {
        assert!(!rendered.contains(field), "the chart has {field}");
    }
}
