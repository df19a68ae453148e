//! Workers in an image that knows nothing of Tasker.

use serde_json::json;

use crate::support::fixtures::{TEMPLATE, pool, shell, shell_worker, template};
use crate::support::{Api, Namespace};

#[test]
fn a_pool_with_its_own_image_runs_the_programs_in_it() {
    let shop = Namespace::with_postgres("image");
    shop.apply(&pool(json!({ "worker": shell_worker() })));
    shop.apply(&template([shell("identify", r#"echo "{\"uid\": $(id -u)}""#)]));
    shop.wait_until_ready(TEMPLATE);

    let api = Api::of(&shop);
    let task = api.create_task("job", "once").unwrap();

    // The image names no user, so it would run as root if it were left to itself.
    assert_eq!(api.result(&task, "identify"), json!({ "uid": 65532 }));
    let worker = &shop.pods(&["app.kubernetes.io/component=worker"])[0];
    assert_eq!(worker["status"]["initContainerStatuses"][0]["state"]["terminated"]["exitCode"], 0);
}

#[test]
fn a_worker_runs_as_any_user_and_sees_no_variable_from_a_service() {
    let shop = Namespace::with_postgres("user");
    for service in ["tasker", "tasker-web"] {
        shop.kubectl(&format!("create service clusterip {service} --tcp 80")).run();
    }
    // A quantity may be text, a fraction or a whole number.
    let resources = json!({ "requests": { "cpu": 0.05, "memory": "32Mi" }, "limits": { "cpu": 1 } });
    let mut worker = shell_worker();
    worker["podTemplate"] = json!({ "spec": {
        "securityContext": { "runAsUser": 1_000_670_000 },
        "containers": [{ "name": "worker", "resources": resources }],
    } });
    // Where a user asks for those variables, they do no harm.
    let linked = json!({ "podTemplate": { "spec": { "enableServiceLinks": true } } });
    shop.apply(&pool(json!({ "worker": worker, "orchestration": linked })));
    let links = r#"$(env | grep -c '^TASKER.*_SERVICE_HOST=')"#;
    shop.apply(&template([shell(
        "identify",
        &format!(r#"echo "{{\"uid\": $(id -u), \"links\": {links}}}""#),
    )]));
    shop.wait_until_ready(TEMPLATE);

    let api = Api::of(&shop);
    let task = api.create_task("job", "once").unwrap();

    assert_eq!(api.result(&task, "identify"), json!({ "uid": 1_000_670_000, "links": 0 }));
}
