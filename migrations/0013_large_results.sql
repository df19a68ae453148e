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

-- A step's checkpoint as handlers and the API show it.
CREATE FUNCTION tasker.checkpoint_json(cursor json, items_processed bigint, results json, at timestamptz, history json[])
RETURNS json
LANGUAGE sql STABLE
RETURN json_build_object(
    'cursor', cursor, 'items_processed', items_processed, 'accumulated_results', results,
    'timestamp', (to_json(at AT TIME ZONE 'UTC') #>> '{}') || '+00:00', 'history', history
);

-- What handlers and expressions are given, for as many of the keys as fit `most_bytes`, and at least one. `InputKey` says
-- what each kind is. For a value over its limit, only its size is returned, and a result is not even unpacked.
--
-- It is a function so that it takes one round trip, and still fixes its own planner settings.
CREATE FUNCTION tasker.inputs_of(
    kinds text[], tasks uuid[], steps bigint[], limits bigint[], most_bytes bigint, small_batch bigint
)
RETURNS TABLE (value json, metadata json, state text, unsent_bytes bigint, result_bytes bigint, is_final boolean)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET lock_timeout = '15s'
AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH found AS MATERIALIZED (
        SELECT position, newest.state, max_bytes, known.bytes AS known_bytes, CASE
            WHEN known.bytes > max_bytes THEN NULL
            WHEN kind = 'context' THEN (SELECT context FROM tasker.tasks WHERE id = wanted.task_id)
            WHEN kind = 'result' THEN newest.result
            WHEN kind = 'data' THEN (
                SELECT value FROM tasker.step_data WHERE task_id = wanted.task_id AND step = wanted.step)
            WHEN kind IN ('batch_ids', 'few_batch_ids') THEN (
                SELECT json_agg(batch_id ORDER BY step) FROM tasker.step_data
                WHERE task_id = wanted.task_id AND step > wanted.step AND step < wanted.step + 65536
                HAVING kind = 'batch_ids' OR count(*) <= small_batch)
            WHEN kind = 'failure' THEN (
                SELECT error FROM tasker.step_history
                WHERE task_id = wanted.task_id AND step = wanted.step AND error IS NOT NULL
                ORDER BY version DESC LIMIT 1)
            WHEN kind = 'checkpoint' THEN (
                SELECT tasker.checkpoint_json(cursor, items_processed, accumulated_results, at, history)
                FROM tasker.checkpoints WHERE task_id = wanted.task_id AND step = wanted.step)
            ELSE tasker.input_of(kind, wanted.task_id, wanted.step)
        END AS value,
        CASE WHEN kind = 'result' THEN newest.metadata END AS metadata,
        kind IN ('failure', 'checkpoint') AS is_of_a_claim,
        kind IN ('list', 'errors', 'standing') AS follows_its_state
        FROM unnest(kinds, tasks, steps, limits) WITH ORDINALITY AS wanted (kind, task_id, step, max_bytes, position)
        LEFT JOIN LATERAL (
            SELECT state, result, result_bytes, metadata FROM tasker.step_history
            WHERE task_id = wanted.task_id AND step = wanted.step ORDER BY version DESC LIMIT 1
        ) AS newest ON true
        CROSS JOIN LATERAL (
            SELECT CASE
                WHEN kind = 'result' THEN newest.result_bytes
                WHEN kind = 'list' AND max_bytes IS NOT NULL AND newest.state NOT IN ('skipped', 'dropped') THEN (
                    SELECT sum(result_bytes) FROM tasker.outcomes_of(wanted.task_id, wanted.step))
            END AS bytes OFFSET 0
        ) AS known
    ), sized AS MATERIALIZED (
        SELECT *,
            coalesce(known_bytes, octet_length(value::text), 0) + coalesce(octet_length(metadata::text), 0) AS bytes
        FROM found
    )
    SELECT CASE WHEN is_sent THEN value END, CASE WHEN is_sent THEN metadata END, state::text,
           CASE WHEN NOT is_sent THEN bytes END, known_bytes,
           CASE WHEN follows_its_state THEN state IN ('complete', 'skipped', 'cancelled', 'dropped')
           ELSE value IS NOT NULL OR NOT is_sent OR is_of_a_claim
               OR state IN ('resolved_manually', 'skipped', 'dropped', 'batched')
           END IS TRUE
    FROM (
        SELECT *, sum(bytes) FILTER (WHERE is_sent) OVER (ORDER BY position) AS total
        FROM (
            SELECT *, (bytes > max_bytes AND (value IS NOT NULL OR known_bytes IS NOT NULL)) IS NOT TRUE AS is_sent
            FROM sized
        ) AS judged
    ) AS summed
    WHERE position = 1 OR coalesce(total, 0) <= most_bytes ORDER BY position;
END
$$;
