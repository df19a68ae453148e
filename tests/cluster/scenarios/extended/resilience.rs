//! The operator when nothing happens, when it is away, and when its connections break.

use std::io::{BufRead, BufReader, copy};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, ensure};
use serde_json::json;

use crate::support::fixtures::{POOL, TEMPLATE, echo, manifest, pool, template};
use crate::support::operator::Exclusive;
use crate::support::runs::{run, task_of, wait_until_cancelled};
use crate::support::schedules::{SCHEDULE, schedule};
use crate::support::templates::{catalog_changes, wait_for_templates};
use crate::support::{Api, Namespace, assert_mentions, chart, eventually, kubectl};

#[test]
fn an_idle_operator_writes_nothing_for_a_minute_and_holds_up_no_deletion() {
    let (well, down) = (Namespace::with_postgres("idle"), Namespace::with_postgres("idle-down"));
    let writes = Writes::in_namespaces([&well, &down]);
    let no_pods = json!({ "replicas": 0 });
    well.apply(&pool(json!({})));
    down.kubectl("delete deployment tasker-postgres").run();
    down.apply(&pool(
        json!({ "worker": no_pods, "orchestration": { "eventDriven": no_pods, "polling": no_pods } }),
    ));
    for namespace in [&well, &down] {
        apply_a_template_a_run_and_a_schedule(namespace);
        namespace.apply(&manifest("TaskTemplate", "broken", json!({ "steps": [echo("a", &["b"], 1)] })));
    }
    well.wait_until_ready(POOL);
    well.wait_until_ready(TEMPLATE);
    task_of(&well, "waiting");
    down.wait_for(POOL, "DatabaseReady", "DatabaseUnavailable");

    // What was set off above may still be settling, so each write starts the minute again.
    let (mut count, mut since) = (0, Instant::now());
    eventually(|| {
        let latest = writes.count()?;
        if latest != count {
            (count, since) = (latest, Instant::now());
        }
        thread::sleep(Duration::from_secs(3));
        ensure!(since.elapsed() > Duration::from_secs(63), "write {count} was {:?} ago", since.elapsed());
        Ok(())
    });
    assert!(count > 0, "the count misses the operator's writes");

    kubectl("delete namespace --timeout 5m").arg(down.name()).run();
    std::mem::forget(down);
}

#[test]
fn what_happened_while_the_operator_was_uninstalled_is_caught_up_with() {
    let _alone = Exclusive::take();
    let (shop, doomed) = (Namespace::with_postgres("away"), Namespace::empty("away-doomed"));
    shop.apply(&pool(json!({})));
    doomed.apply(&pool(json!({})));
    apply_a_template_a_run_and_a_schedule(&shop);
    apply_a_template_a_run_and_a_schedule(&doomed);
    shop.apply(&run("deleted", json!({})));
    let many =
        (0..200).map(|n| manifest("TaskTemplate", &format!("t{n}"), json!({ "steps": [echo("a", &[], n)] })));
    shop.kubectl("create --filename -").input(&many.collect::<String>()).run();
    shop.wait_until_ready(POOL);
    let api = Api::of(&shop);
    wait_for_templates(&api, 201);
    let (waiting, deleted) = (task_of(&shop, "waiting"), task_of(&shop, "deleted"));
    let (pods, keys, changes) = (shop.restarts(), shop.get("secret/orders-auth"), catalog_changes(&shop));

    chart::uninstall();
    kubectl("delete namespace --wait=false").arg(doomed.name()).run();
    shop.kubectl("delete --timeout 5m taskrun/deleted tasktemplate/t0").run();
    // As if the operator had died between creating the task and saying so.
    let forget = json!([{ "op": "remove", "path": "/status/taskUuid" }]).to_string();
    shop.kubectl("patch taskrun/waiting --subresource status --type json --patch").arg(&forget).run();
    let mistyped =
        json!({ "namespaces": ["other"], "worker": { "podTemplate": { "spec": { "containers": 7 } } } });
    shop.apply(&manifest("WorkerPool", "mistyped", mistyped));
    assert_eq!(shop.get("workerpool/mistyped")["status"]["observedGeneration"], -1);
    kubectl("wait --for=delete --timeout 5m namespace").arg(doomed.name()).run();
    std::mem::forget(doomed);
    chart::install();

    wait_until_cancelled(&api, &deleted);
    assert_eq!(task_of(&shop, "waiting"), waiting);
    assert_eq!(api.get("/v1/tasks").unwrap()["pagination"]["total_count"], 2);
    assert_mentions(&shop.wait_for("workerpool/mistyped", "Ready", "InvalidSpec"), &["containers"]);
    wait_for_templates(&api, 200);
    shop.edit(POOL, json!({ "disruptionBudgets": { "enabled": false } }));
    shop.wait_until_ready(POOL);
    assert_eq!(shop.get("poddisruptionbudgets")["items"], json!([]));
    assert_eq!(catalog_changes(&shop), changes + 1, "only the deleted template was retired");
    assert_eq!((shop.restarts(), shop.get("secret/orders-auth")), (pods, keys));
}

#[test]
fn the_operator_works_on_after_its_connections_are_cut() {
    let _alone = Exclusive::take();
    let shop = Namespace::empty("cut");
    chart::uninstall();
    let (_api_server, port) = kubectl_proxy();
    let wire = Wire::to(port);
    let mut operator = local_operator(&shop, wire.port);

    for round in 0..4 {
        let name = format!("pool-{round}");
        shop.apply(&manifest("WorkerPool", &name, json!({})));
        shop.wait_for(&format!("workerpool/{name}"), "Ready", "SecretNotFound");
        assert!(wire.cut() > 0);
    }

    shop.apply(&schedule("job", json!({ "schedule": "@yearly" })));
    shop.wait_for(SCHEDULE, "Ready", "TemplateNotFound");
    assert_eq!(operator.0.try_wait().unwrap(), None);
}

/// The run stays open, waiting for a signal.
fn apply_a_template_a_run_and_a_schedule(namespace: &Namespace) {
    namespace.apply(&template([json!({ "name": "approval", "handler": { "callable": "builtin.signal" } })]));
    namespace.apply(&run("waiting", json!({})));
    namespace.apply(&schedule("job", json!({ "schedule": "0 0 29 2 *" })));
}

/// Has the API server count the operator's writes, even those that fail or change nothing. It counts requests
/// by FlowSchema, so this is a schema that matches only those.
struct Writes(String);

impl Writes {
    /// Also those to its own namespace and to the APIService. The Lease's group is left out.
    fn in_namespaces([first, second]: [&Namespace; 2]) -> Self {
        let account = json!({ "namespace": chart::NAMESPACE, "name": "tasker-operator" });
        let verbs = ["create", "update", "patch", "delete", "deletecollection"];
        let rules = json!([{
            "subjects": [{ "kind": "ServiceAccount", "serviceAccount": account }],
            "resourceRules": [
                { "verbs": verbs, "apiGroups": ["*"], "resources": ["*"], "namespaces": [first.name(), second.name()] },
                { "verbs": verbs, "apiGroups": ["", "apps"], "resources": ["*"], "namespaces": [chart::NAMESPACE] },
                { "verbs": verbs, "apiGroups": ["apiregistration.k8s.io"], "resources": ["*"], "clusterScope": true },
            ],
        }]);
        let schema = json!({
            "apiVersion": "flowcontrol.apiserver.k8s.io/v1",
            "kind": "FlowSchema",
            "metadata": { "name": first.name() },
            "spec": { "matchingPrecedence": 500, "priorityLevelConfiguration": { "name": "workload-low" }, "rules": rules },
        });
        kubectl("create --filename -").input(&schema.to_string()).run();
        kubectl("wait --for=condition=Dangling=False --timeout 5m flowschema").arg(first.name()).run();
        Self(first.name().into())
    }

    fn count(&self) -> anyhow::Result<u64> {
        let sample = format!("apiserver_flowcontrol_dispatched_requests_total{{flow_schema=\"{}\"", self.0);
        let metrics = kubectl("get --raw /metrics").try_run()?;
        let line = metrics.lines().find(|line| line.starts_with(&sample)).context("no write was counted")?;
        Ok(line.rsplit(' ').next().unwrap_or_default().parse()?)
    }
}

impl Drop for Writes {
    fn drop(&mut self) {
        let _ = kubectl("delete flowschema").arg(&self.0).try_run();
    }
}

/// Ends with its test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The API server in plain HTTP, on a port of the loopback.
fn kubectl_proxy() -> (Process, u16) {
    let proxy = Command::new("kubectl")
        .args(["proxy", "--port=0"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn();
    let mut proxy = Process(proxy.unwrap());
    let mut greeting = String::new();
    BufReader::new(proxy.0.stdout.as_mut().unwrap()).read_line(&mut greeting).unwrap();
    (proxy, greeting.trim().rsplit(':').next().unwrap().parse().unwrap())
}

/// An operator on this machine, for one namespace.
fn local_operator(namespace: &Namespace, port: u16) -> Process {
    let config = json!({
        "clusters": [{ "name": "test", "cluster": { "server": format!("http://127.0.0.1:{port}") } }],
        "contexts": [{ "name": "test", "context": { "cluster": "test", "namespace": namespace.name() } }],
        "current-context": "test",
    });
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/kubeconfig.json");
    fs::write(path, config.to_string()).unwrap();
    let mut operator = Command::new(env!("CARGO_BIN_EXE_tasker-operator"));
    operator.args(["--watch-namespace", namespace.name(), "--health-address=127.0.0.1:0", "--log-level=off"]);
    Process(operator.env_clear().env("KUBECONFIG", path).spawn().unwrap())
}

/// Passes connections on to another port of the loopback.
struct Wire {
    port: u16,
    open: Arc<Mutex<Vec<TcpStream>>>,
}

impl Wire {
    fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let wire = Self { port: listener.local_addr().unwrap().port(), open: Arc::default() };
        let open = wire.open.clone();
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(("127.0.0.1", target)) else { return };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    thread::spawn(move || copy(&mut from, &mut to).and(to.shutdown(Shutdown::Both)));
                }
                open.lock().unwrap().push(near);
            }
        });
        wire
    }

    /// Returns how many connections there were.
    fn cut(&self) -> usize {
        let open = std::mem::take(&mut *self.open.lock().unwrap());
        for connection in &open {
            let _ = connection.shutdown(Shutdown::Both);
        }
        open.len()
    }
}
