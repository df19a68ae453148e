//! The order example in Python, in an image that has the SDK and no `tasker`.

use std::fs;

use serde_json::json;

use crate::support::fixtures::POOL;
use crate::support::{Api, Namespace, REPOSITORY};

#[test]
fn a_pool_of_python_handlers_fulfills_an_order() {
    let shop = Namespace::with_postgres("python");
    shop.apply_file("examples/order-fulfillment/pool-python.yaml");
    shop.apply_file("examples/order-fulfillment/template.yaml");
    shop.wait_until_ready(POOL);
    shop.wait_until_ready("tasktemplate/order-fulfillment");

    let api = Api::of(&shop);
    let order = fs::read(format!("{REPOSITORY}/examples/order-fulfillment/order.json")).unwrap();
    let order = serde_json::from_slice(&order).unwrap();
    let task = api.create_tasks("fulfill_order", &order, ["once".into()]).unwrap().remove(0);

    let shipped =
        json!({ "order_id": "A-1001", "carrier": "parcel-post", "parcels": 2, "paid_cents": 5_659 });
    assert_eq!(api.result(&task, "ship"), shipped);
    let worker = &shop.pods(&["app.kubernetes.io/component=worker"])[0]["status"];
    assert_eq!(worker["initContainerStatuses"][0]["state"]["terminated"]["exitCode"], 0);
    assert_eq!(worker["containerStatuses"][0]["restartCount"], 0);
}
