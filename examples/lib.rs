//! The handlers of the example workflows, which `tasker dev` and `tasker worker --examples` offer.

#[path = "order-fulfillment/handlers.rs"]
mod order_fulfillment;

pub use order_fulfillment::handlers;
