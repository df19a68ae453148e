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

-- New payloads are compressed with lz4, which takes a fraction of the default's time. 0008 holds these tables' locks.
DO $$
BEGIN
    ALTER TABLE tasker.step_history ALTER result SET COMPRESSION lz4, ALTER input SET COMPRESSION lz4;
    ALTER TABLE tasker.tasks ALTER context SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    -- This PostgreSQL was built without it.
END
$$;
