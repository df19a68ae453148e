//! The handlers of the example workflows, which `tasker dev` and `tasker worker --examples` offer.

#[path = "csv-import/handlers.rs"]
mod csv_import;
#[path = "expense-approval/handlers.rs"]
mod expense_approval;
#[path = "four-languages/handlers.rs"]
mod four_languages;
#[path = "order-fulfillment/handlers.rs"]
mod order_fulfillment;
#[path = "poll-until-done/handlers.rs"]
mod poll_until_done;

use tasker_worker::Handlers;

pub fn handlers() -> Handlers {
    let examples = [
        csv_import::add_to,
        expense_approval::add_to,
        four_languages::add_to,
        order_fulfillment::add_to,
        poll_until_done::add_to,
    ];
    examples.iter().fold(Handlers::new(), |handlers, add_to| add_to(handlers))
}
