"""Stands in for an airline, a chain of hotels, a payment gateway and a mail server.

Each booking has a reference that is the same on every attempt, so a real supplier would make it only once.
An undo may find that its step has no result, as after a timeout, and must cancel by that reference anyway.
"""

from tasker_sdk import PermanentError, depends_on, log_info, step_handler, step_inputs

FLIGHT_CENTS = 24_000
CENTS_A_NIGHT = {"Florence": 14_000, "Rome": 12_000, "Venice": 21_000}
SUBJECTS = {
    "complete": "Your trip is booked",
    "failed": "We could not book your trip",
    "cancelled": "Your trip is cancelled",
}


@step_handler("travel.book_flight")
@step_inputs("reference", "origin", "destination")
def book_flight(reference, origin, destination):
    return {"reference": reference, "route": f"{origin}-{destination}", "cents": FLIGHT_CENTS}


@step_handler("travel.cancel_flight")
@step_inputs("reference")
def cancel_flight(reference):
    return {"cancelled": reference}


@step_handler("travel.book_room")
@step_inputs("reference", "city", "nights")
def book_room(reference, city, nights):
    if city not in CENTS_A_NIGHT:
        raise PermanentError(f"There are no rooms in {city}", error_code="NO_ROOMS")
    return {"reference": reference, "cents": CENTS_A_NIGHT[city] * nights}


@step_handler("travel.cancel_room")
@step_inputs("reference")
def cancel_room(reference):
    return {"cancelled": reference}


@step_handler("travel.price")
@depends_on(flight="flight", rooms="rooms")
def price(flight, rooms):
    return {"total_cents": sum(booking["cents"] for booking in [flight, *rooms])}


@step_handler("travel.charge")
@step_inputs("reference", "card", "cents")
def charge(reference, card, cents):
    if card.endswith("0002"):
        raise PermanentError("The card was declined", error_code="CARD_DECLINED")
    return {"reference": reference, "cents": cents}


@step_handler("travel.refund")
@step_inputs("reference")
@depends_on(payment="charge")
def refund(reference, payment):
    return {"refunded": reference, "was_confirmed": payment is not None}


@step_handler("travel.email")
@step_inputs("to", "outcome", "cause")
def email(to, outcome, cause):
    subject = f"{SUBJECTS[outcome]}: {cause}" if cause else SUBJECTS[outcome]
    log_info("Sent an email", {"subject": subject})
    return {"to": to, "subject": subject}
