#  flight ─▶ rooms ─▶ price ─▶ approval ─▶ charge        and finally: email
#
#  If a step fails or the task is cancelled, whatever was booked or paid is undone, in reverse. In this folder:
#
#  tasker dev . --run book_trip --input @trip.json -- python -m tasker_sdk handlers.py
#  tasker dev . --run book_trip --input @declined.json -- python -m tasker_sdk handlers.py
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: travel-saga
spec:
  namespace: travel
  name: book_trip
  version: 1.0.0
  description: Books a flight and a room for each stay, and pays for them all or else cancels them all.
  inputSchema:
    type: object
    required: [trip_id, email, card, origin, destination, stays]
    properties:
      trip_id: {type: string}
      email: {type: string}
      card: {type: string}
      origin: {type: string}
      destination: {type: string}
      stays:
        type: array
        items:
          type: object
          required: [city, nights]
          properties:
            city: {type: string}
            nights: {type: integer, minimum: 1}
  tags: ["trip:${context.trip_id}"]
  steps:
    # An undo gets its step's input. So with a reference of our own, it can cancel a booking whose reply never came.
    - name: flight
      handler: {callable: travel.book_flight}
      input:
        reference: ${context.trip_id}-flight
        origin: ${context.origin}
        destination: ${context.destination}
      compensate: {handler: {callable: travel.cancel_flight}}
    - name: rooms
      dependencies: [flight]
      forEach: context.stays
      parallelism: 4
      handler: {callable: travel.book_room}
      input:
        reference: ${context.trip_id}-room-${index}
        city: ${item.city}
        nights: ${item.nights}
      compensate: {handler: {callable: travel.cancel_room}}
    - name: price
      dependencies: [rooms]
      handler: {callable: travel.price}
    - name: approval # to refuse, cancel the task
      dependencies: [price]
      when: steps.price.result.total_cents > 200000
      handler: {callable: builtin.signal}
      input:
        key: trip-${context.trip_id}
        schema: {type: object, required: [by], properties: {by: {type: string}}}
      timeoutSeconds: 259200 # three days
    - name: charge
      dependencies: [approval]
      handler: {callable: travel.charge}
      input:
        reference: ${context.trip_id}-payment
        card: ${context.card}
        cents: ${steps.price.result.total_cents}
      compensate: {handler: {callable: travel.refund}}
  finally:
    - name: email
      handler: {callable: travel.email}
      input:
        to: ${context.email}
        outcome: ${task.outcome}
        cause: ${task.failure.message}
  output:
    flight: ${steps.flight.result.reference}
    rooms: ${steps.rooms.result.map(room, room.reference)}
    paid_cents: ${steps.charge.result.cents}
    approved_by: ${steps.approval.result.by}
