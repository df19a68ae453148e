//! A pool's object storage, which is a folder in its one orchestration pod here.

use serde_json::json;

use crate::support::fixtures::{POOL, TEMPLATE, pool, shell, shell_worker, template};
use crate::support::{Api, Namespace};

#[test]
fn a_result_too_large_for_postgresql_passes_between_steps() {
    let shop = Namespace::with_postgres("objects");
    let volume = json!({ "spec": {
        "volumes": [{ "name": "objects", "emptyDir": {} }],
        "containers": [{ "name": "orchestration", "volumeMounts": [{ "name": "objects", "mountPath": "/objects" }] }],
    } });
    shop.apply(&pool(json!({
        "objectStorage": { "url": "file:///objects", "secretName": "bucket" },
        "orchestration": { "polling": { "replicas": 0 }, "podTemplate": volume },
        "worker": shell_worker(),
    })));
    shop.wait_for(POOL, "Ready", "SecretNotFound");
    shop.apply_secret("bucket", json!({ "AWS_REGION": "unused" }));

    let mut count = shell("count", "wc -c");
    count["dependencies"] = json!(["dump"]);
    shop.apply(&template([shell("dump", "seq 1500000"), count]));
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(&shop);
    let task = api.create_task("job", "once").unwrap();

    let stored = api.result(&task, "dump")["in_object_storage"]["bytes"].as_u64().unwrap();
    assert!(api.result(&task, "count").as_u64().unwrap() > stored && stored > 8 << 20);
}
