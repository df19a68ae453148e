-- Templates.

-- A revision never changes, and outlives its registration because tasks pin it.
CREATE TABLE tasker.revisions (
    hash       bytea PRIMARY KEY,
    name       text NOT NULL,
    definition json NOT NULL
);
CREATE INDEX ON tasker.revisions (name);

CREATE TABLE tasker.templates (
    namespace     text NOT NULL,
    name          text NOT NULL,
    version       text NOT NULL,
    revision      bytea NOT NULL REFERENCES tasker.revisions,
    description   text,
    step_count    integer NOT NULL,
    -- The Kubernetes resource that manages this registration, if one does.
    owner         text,
    registered_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (namespace, name, version)
);
CREATE INDEX ON tasker.templates (owner) WHERE owner IS NOT NULL;

-- One row, counted up by each change to `templates`. It tells a process that its cache is out of date.
CREATE TABLE tasker.catalog (
    singleton  boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    generation bigint NOT NULL
);
INSERT INTO tasker.catalog (generation) VALUES (0);

-- Tasks.
-- No foreign keys from here on: each would lock its parent row on every insert.

-- What was asked for. Written once.
CREATE TABLE tasker.tasks (
    id                    uuid PRIMARY KEY,
    correlation_id        uuid NOT NULL,
    parent_correlation_id uuid,
    created_at            timestamptz NOT NULL,
    -- Place in the queue: lower goes first.
    rank                  bigint NOT NULL,
    priority              smallint NOT NULL,
    revision              bytea NOT NULL,
    identity              bytea,
    namespace             text NOT NULL,
    initiator             text NOT NULL,
    source_system         text NOT NULL,
    reason                text NOT NULL,
    tags                  text[] NOT NULL,
    -- The W3C context of its trace, if traces were on.
    traceparent           text,
    -- `json`, not `jsonb`, so that a handler receives the very text that was sent.
    context               json NOT NULL
);
CREATE UNIQUE INDEX ON tasker.tasks (identity) WHERE identity IS NOT NULL;
-- One for each filter of a list, which it gives in order. Each condition is always true. It keeps the index from a
-- search by id alone, for which the planner would pick it while the table is empty, and later read all of it.
CREATE INDEX ON tasker.tasks (namespace, id) WHERE namespace IS NOT NULL;
CREATE INDEX ON tasker.tasks (revision, id) WHERE revision IS NOT NULL;
CREATE INDEX ON tasker.tasks (initiator, id) WHERE initiator IS NOT NULL;
CREATE INDEX ON tasker.tasks (source_system, id) WHERE source_system IS NOT NULL;
CREATE INDEX ON tasker.tasks (created_at);
CREATE INDEX ON tasker.tasks USING gin (tags) WITH (fastupdate = off) WHERE tags <> '{}';

-- Where a task stands. Its lock guards the whole task.
CREATE TABLE tasker.task_progress (
    task_id          uuid PRIMARY KEY,
    -- Counts the commits that changed this task.
    version          bigint NOT NULL,
    -- When a step last changed.
    updated_at       timestamptz NOT NULL,
    -- When it was created or reopened, moved later by each wait that does not count against it.
    opened_at        timestamptz NOT NULL,
    finished_at      timestamptz,
    last_command     bigint,
    total            integer NOT NULL,
    enqueued         integer NOT NULL,
    running          integer NOT NULL,
    waiting          integer NOT NULL,
    retrying         integer NOT NULL,
    done             integer NOT NULL,
    failed           integer NOT NULL,
    cancelled        integer NOT NULL,
    -- It is stale this long after `updated_at`, or after `opened_at`. The flags say that this was acted on.
    stall_minutes    integer,
    duration_minutes integer,
    stalled          boolean NOT NULL,
    overran          boolean NOT NULL,
    has_checkpoints  boolean NOT NULL,
    has_dead_letters boolean NOT NULL,
    state            text COLLATE "C" NOT NULL
-- One commit may update every row of a page. With room there for all of them twice, it skips the indexes.
) WITH (fillfactor = 45);
CREATE INDEX ON tasker.task_progress (state, task_id) WHERE state IS NOT NULL; -- As for `tasks`.
CREATE INDEX ON tasker.task_progress (finished_at) WHERE finished_at IS NOT NULL;
-- The tasks that could go stale. One that only sleeps is not among them, so no sweep reads it.
CREATE INDEX ON tasker.task_progress (task_id)
    WHERE (stall_minutes IS NOT NULL AND NOT stalled) OR (duration_minutes IS NOT NULL AND NOT overran);

CREATE TABLE tasker.task_history (
    task_id    uuid NOT NULL,
    version    bigint NOT NULL,
    at         timestamptz NOT NULL,
    from_state text NOT NULL,
    state      text NOT NULL,
    PRIMARY KEY (task_id, version)
);

-- The state of steps and their audit trail are one table, which is only appended to. A step's newest row
-- is its state. A step with no row is as its template made it.
CREATE TABLE tasker.step_history (
    task_id      uuid NOT NULL,
    -- 65,536 times its position in the template, plus one more than its position in a batch.
    step         bigint NOT NULL,
    version      bigint NOT NULL,
    at           timestamptz NOT NULL,
    attempts     integer NOT NULL,
    unmet        integer NOT NULL,
    unsettled    integer NOT NULL DEFAULT 0,
    chosen       boolean NOT NULL DEFAULT false,
    signalled    boolean NOT NULL DEFAULT false,
    from_state   text NOT NULL,
    state        text NOT NULL,
    worker_id    uuid,
    token        bigint,
    due_at       timestamptz,
    -- Set on a row that has an outcome, with either `result` or `error`.
    execution_ms bigint,
    -- Lets a reader size up many results without unpacking them.
    result_bytes integer,
    result       json,
    error        json,
    -- What the handler said beside its outcome, and its version if that is not the default.
    metadata     json,
    handler_version text,
    -- Who acted by hand, and why.
    note         json,
    -- On a batch worker, how its instances stand.
    batch        json,
    PRIMARY KEY (task_id, step, version)
);
CREATE INDEX ON tasker.step_history (task_id) WHERE state = 'resolved_manually';

-- Written once for a step: an instance's cursor, the input that a batch shares, or a signal that came early.
CREATE TABLE tasker.step_data (
    task_id    uuid NOT NULL,
    step       bigint NOT NULL,
    created_at timestamptz NOT NULL,
    -- Set for an instance, which exists by this row.
    batch_id   text,
    value      json NOT NULL,
    PRIMARY KEY (task_id, step)
);

CREATE TABLE tasker.checkpoints (
    task_id             uuid NOT NULL,
    step                bigint NOT NULL,
    at                  timestamptz NOT NULL,
    items_processed     bigint NOT NULL,
    cursor              json NOT NULL,
    accumulated_results json,
    -- The last hundred cursors with their times, oldest first.
    history             json[] NOT NULL,
    PRIMARY KEY (task_id, step)
);

CREATE TABLE tasker.dead_letters (
    id                uuid PRIMARY KEY,
    task_id           uuid NOT NULL,
    created_at        timestamptz NOT NULL,
    updated_at        timestamptz NOT NULL,
    resolved_at       timestamptz,
    reason            text NOT NULL,
    status            text NOT NULL,
    resolved_by       text,
    notes             text,
    metadata          json,
    -- The task as it was. These never change.
    original_state    text NOT NULL,
    minutes_in_state  integer NOT NULL,
    threshold_minutes integer NOT NULL,
    failed_steps      json NOT NULL
);
CREATE UNIQUE INDEX one_pending_dead_letter ON tasker.dead_letters (task_id) WHERE status = 'pending';
CREATE INDEX ON tasker.dead_letters (task_id, created_at);
CREATE INDEX ON tasker.dead_letters (created_at);

-- Tasks that retention has removed, and whose history it has yet to delete.
CREATE TABLE tasker.purges (
    task_id uuid PRIMARY KEY
);

-- Open steps.
-- Each of these tables finds the steps that are in one state, and `tasker.commit` keeps it so.
-- Their rows are short-lived, so vacuum runs after a number of dead rows, whatever the table's size.

-- Steps that are `enqueued`.
CREATE TABLE tasker.queue (
    rank      bigint NOT NULL,
    task_id   uuid NOT NULL,
    step      bigint NOT NULL,
    callable  text COLLATE "C" NOT NULL,
    namespace text COLLATE "C" NOT NULL,
    PRIMARY KEY (callable, namespace, rank, task_id, step)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);

-- Steps that a worker has.
CREATE TABLE tasker.claims (
    token     bigint NOT NULL,
    task_id   uuid NOT NULL,
    worker_id uuid NOT NULL,
    step      bigint NOT NULL,
    PRIMARY KEY (task_id, step)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);

-- Retries, sleeps, and signals with a time limit. A timer holds only if its step is still at `version`.
CREATE TABLE tasker.timers (
    due_at  timestamptz NOT NULL,
    task_id uuid NOT NULL,
    step    bigint NOT NULL,
    version bigint NOT NULL,
    PRIMARY KEY (task_id, step, version)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);
CREATE INDEX ON tasker.timers (due_at);

-- Durable events that their queue has yet to confirm. Each was written with the outcome that it tells of.
CREATE TABLE tasker.outbox (
    id         bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
    created_at timestamptz NOT NULL DEFAULT now(),
    -- Moved later by whoever sets out to send it.
    due_at     timestamptz NOT NULL,
    bytes      integer NOT NULL,
    -- The version of its task that the outcome made.
    sequence   bigint NOT NULL,
    namespace  text NOT NULL,
    message    json NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);
CREATE INDEX ON tasker.outbox (due_at, id);

-- Workers.

CREATE TABLE tasker.workers (
    id            uuid PRIMARY KEY,
    -- Counts the worker's connections. Only the newest may renew the lease.
    connection    bigint NOT NULL,
    lease_ends_at timestamptz NOT NULL,
    -- Empty means every namespace.
    namespaces    text[] NOT NULL,
    callables     text[] NOT NULL,
    -- The rest is only shown.
    version       text NOT NULL,
    slots         integer NOT NULL,
    connected_at  timestamptz NOT NULL DEFAULT now(),
    seen_at       timestamptz NOT NULL DEFAULT now()
);
