-- The results that are in object storage. A row is written before its object and deleted after it, so no object is
-- unknown, and no bucket is ever listed.
--
-- The step's row in `step_history` has a stand-in as its `result`, and is known by a `result_bytes` of over 8 MiB.
CREATE TABLE tasker.objects (
    task_id       uuid NOT NULL,
    -- That of the claim which made it.
    token         bigint NOT NULL,
    step          bigint NOT NULL,
    -- An upload may be under way until then.
    writing_until timestamptz NOT NULL,
    -- A sweep has seen that its result was committed.
    is_committed  boolean NOT NULL DEFAULT false,
    -- Retention has removed its task.
    is_expired    boolean NOT NULL DEFAULT false,
    PRIMARY KEY (task_id, token)
);
CREATE INDEX ON tasker.objects (writing_until) WHERE is_expired OR NOT is_committed;
