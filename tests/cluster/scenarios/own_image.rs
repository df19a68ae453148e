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
