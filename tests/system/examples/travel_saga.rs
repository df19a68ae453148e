//! `examples/travel-saga`.

use serde_json::{Value, json};

use super::{input, serve_in, undone};
use crate::support::*;

const EXAMPLE: &str = "travel-saga";

async fn book(server: &Server, trip: Value) -> String {
    server.create_with(json!({ "namespace": "travel", "name": "book_trip", "context": trip })).await
}

async fn subject_of_email(server: &Server, id: &str) -> Value {
    server.steps(id).await["email"]["results"]["result"]["subject"].take()
}

#[tokio::test]
async fn a_trip_is_booked_and_paid_for_and_a_dear_one_waits_for_approval() {
    let system = System::start().await;
    let (server, _worker) = serve_in(Language::Python, &system, EXAMPLE).await;

    let id = book(&server, input(EXAMPLE, "trip.json")).await;
    let rooms = ["T-1001-room-0", "T-1001-room-1"];
    let booked =
        json!({ "flight": "T-1001-flight", "rooms": rooms, "paid_cents": 88_000, "approved_by": null });
    assert_eq!(server.output(&id).await, booked);
    assert_eq!(subject_of_email(&server, &id).await, "Your trip is booked");

    let dear = json!({ "trip_id": "T-7", "stays": [{ "city": "Venice", "nights": 10 }] });
    let id = book(&server, with(input(EXAMPLE, "trip.json"), dear)).await;
    server.until_step(&id, "approval", "in_progress").await;
    server.post("/v1/signals/travel/trip-T-7", json!({ "by": "maria" })).await;
    assert_includes(&server.output(&id).await, json!({ "paid_cents": 234_000, "approved_by": "maria" }));
}

#[tokio::test]
async fn a_declined_card_or_a_refusal_cancels_every_booking_and_the_traveller_is_told() {
    let system = System::start().await;
    let (server, _worker) = serve_in(Language::Python, &system, EXAMPLE).await;

    let id = book(&server, input(EXAMPLE, "declined.json")).await;
    assert_eq!(server.outcome(&id).await, "error");
    let cancelled = json!({
        "flight": { "cancelled": "T-1002-flight" },
        "rooms[0]": { "cancelled": "T-1002-room-0" },
        "rooms[1]": { "cancelled": "T-1002-room-1" },
    });
    assert_eq!(undone(&server, &id).await, cancelled);
    assert_eq!(subject_of_email(&server, &id).await, "We could not book your trip: The card was declined");

    let dear = json!({ "stays": [{ "city": "Venice", "nights": 10 }] });
    let id = book(&server, with(input(EXAMPLE, "trip.json"), dear)).await;
    server.until_step(&id, "approval", "in_progress").await;
    server.cancel(&id).await;
    assert_eq!(server.outcome(&id).await, "cancelled");
    let cancelled =
        json!({ "flight": { "cancelled": "T-1001-flight" }, "rooms[0]": { "cancelled": "T-1001-room-0" } });
    assert_eq!(undone(&server, &id).await, cancelled);
    assert_eq!(subject_of_email(&server, &id).await, "Your trip is cancelled");
}
