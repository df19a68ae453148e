-- Templates.

-- A revision never changes, and outlives its registration because tasks pin it.
CREATE TABLE tasker.revisions (
    hash       bytea PRIMARY KEY,
    definition json NOT NULL
);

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
    -- `json`, not `jsonb`, so that a handler receives the very text that was sent.
    context               json NOT NULL
);
CREATE UNIQUE INDEX ON tasker.tasks (identity) WHERE identity IS NOT NULL;

-- Where a task stands. This is the only row that a commit updates, and its lock guards the whole task.
CREATE TABLE tasker.task_progress (
    task_id    uuid PRIMARY KEY,
    updated_at timestamptz NOT NULL,
    -- Counts the commits that changed this task.
    version    bigint NOT NULL,
    state      text COLLATE "C" NOT NULL,
    enqueued   integer NOT NULL,
    running    integer NOT NULL,
    retrying   integer NOT NULL,
    done       integer NOT NULL,
    failed     integer NOT NULL
) WITH (fillfactor = 70); -- Room on the page lets most updates skip the indexes.
CREATE INDEX ON tasker.task_progress (state, task_id);

CREATE TABLE tasker.task_history (
    task_id    uuid NOT NULL,
    version    bigint NOT NULL,
    at         timestamptz NOT NULL,
    from_state text NOT NULL,
    state      text NOT NULL,
    PRIMARY KEY (task_id, version)
);

-- The state of steps and their audit trail are one table, which is only appended to. A step's newest row
-- is its state. A step with no row is pending, with all its dependencies unmet.
CREATE TABLE tasker.step_history (
    task_id      uuid NOT NULL,
    version      bigint NOT NULL,
    at           timestamptz NOT NULL,
    -- The step's position in its revision.
    step         integer NOT NULL,
    from_state   text NOT NULL,
    state        text NOT NULL,
    attempts     integer NOT NULL,
    unmet        integer NOT NULL,
    worker_id    uuid,
    token        bigint,
    due_at       timestamptz,
    -- Set on the row that ends an attempt, with either `result` or `error`.
    execution_ms bigint,
    result       json,
    error        json,
    PRIMARY KEY (task_id, step, version)
);

-- Open steps.
-- Each of these tables finds the steps that are in one state, and `tasker.commit` keeps it true.
-- Their rows are short-lived, so vacuum runs after a number of dead rows, whatever the table's size.

-- Steps that are `enqueued`.
CREATE TABLE tasker.queue (
    rank      bigint NOT NULL,
    task_id   uuid NOT NULL,
    step      integer NOT NULL,
    callable  text COLLATE "C" NOT NULL,
    namespace text COLLATE "C" NOT NULL,
    PRIMARY KEY (callable, namespace, rank, task_id, step)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);

-- Steps that are `in_progress`.
CREATE TABLE tasker.claims (
    token     bigint NOT NULL,
    task_id   uuid NOT NULL,
    worker_id uuid NOT NULL,
    step      integer NOT NULL,
    PRIMARY KEY (task_id, step)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);

-- Steps that are `waiting_for_retry`.
CREATE TABLE tasker.timers (
    due_at  timestamptz NOT NULL,
    task_id uuid NOT NULL,
    step    integer NOT NULL,
    PRIMARY KEY (task_id, step)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);
CREATE INDEX ON tasker.timers (due_at);

-- Workers.

CREATE TABLE tasker.workers (
    id            uuid PRIMARY KEY,
    -- Counts the worker's connections. Only the newest may renew the lease.
    connection    bigint NOT NULL,
    lease_ends_at timestamptz NOT NULL,
    -- Empty means every namespace.
    namespaces    text[] NOT NULL,
    callables     text[] NOT NULL
);
