-- The reads that a lone task waits for: to be claimed on another process, and to have its end known.
--
-- Like `tasker.commit`, they are functions so as to fix their own planner settings, for which a plain query needs a
-- transaction and two more round trips. Being stable, all that one statement calls see the same moment. The limit on
-- locks frees the connection of a caller who has given up.

-- Some of the queued steps that an offer can run, and their tasks. A row that anyone has locked comes without its task.
CREATE FUNCTION tasker.glance(callables text[], namespaces text[], most bigint)
RETURNS TABLE (
    id uuid, step bigint, address text, progress tasker.task_progress,
    correlation_id uuid, revision bytea, rank bigint, created_at timestamptz, traceparent text, context json
)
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
    WITH RECURSIVE lanes AS (
        (SELECT callable, namespace FROM tasker.queue ORDER BY callable, namespace LIMIT 1)
        UNION ALL
        SELECT next.* FROM lanes, LATERAL (
            SELECT callable, namespace FROM tasker.queue WHERE (callable, namespace) > (lanes.callable, lanes.namespace)
            ORDER BY callable, namespace LIMIT 1
        ) AS next
    )
    SELECT head.task_id, head.step, head.ctid::text, task.* FROM lanes, LATERAL (
        SELECT ctid, xmax, task_id, step FROM tasker.queue
        WHERE callable = lanes.callable AND namespace = lanes.namespace LIMIT most
    ) AS head
    LEFT JOIN LATERAL (
        SELECT p, correlation_id, revision, rank, created_at, traceparent,
            CASE WHEN pg_column_size(context) <= 1024 AND pg_column_compression(context) IS NULL THEN context END
        FROM tasker.task_progress p, tasker.tasks t
        WHERE head.xmax = 0 AND p.task_id = head.task_id AND t.id = head.task_id LIMIT 1
    ) AS task ON true
    WHERE callable = ANY (callables) AND (cardinality(namespaces) = 0 OR namespace = ANY (namespaces))
    LIMIT most;
END
$$;

-- Of those tasks that are in one of `states`. OFFSET keeps the planner from reading every task in those states.
CREATE FUNCTION tasker.progress_of(ids uuid[], states text[])
RETURNS SETOF tasker.task_progress
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET lock_timeout = '15s'
AS $$
BEGIN
    RETURN QUERY
    SELECT * FROM (SELECT * FROM tasker.task_progress WHERE task_id = ANY (ids) OFFSET 0) AS wanted
    WHERE state = ANY (states);
END
$$;

CREATE FUNCTION tasker.task_of(wanted uuid)
RETURNS TABLE (request tasker.tasks, progress tasker.task_progress)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET lock_timeout = '15s'
AS $$
BEGIN
    RETURN QUERY SELECT t, p FROM tasker.tasks t, tasker.task_progress p WHERE t.id = wanted AND p.task_id = wanted;
END
$$;

-- Without payloads, for the steps in each range from one of `firsts` to one of `lasts`. Each step's are oldest first.
CREATE FUNCTION tasker.history_of(task uuid, firsts bigint[], lasts bigint[], most bigint)
RETURNS TABLE (
    step bigint, version bigint, at timestamptz, from_state text, state text, attempts integer, due_at timestamptz,
    has_outcome boolean, has_note boolean
)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET lock_timeout = '15s'
AS $$
BEGIN
    RETURN QUERY
    SELECT entry.* FROM unnest(firsts, lasts) AS wanted (first, last), LATERAL (
        SELECT h.step, h.version, h.at, h.from_state, h.state, h.attempts, h.due_at,
            h.execution_ms IS NOT NULL, h.note IS NOT NULL
        FROM tasker.step_history h WHERE h.task_id = task AND h.step BETWEEN first AND last ORDER BY h.step, h.version
    ) AS entry
    LIMIT most;
END
$$;

-- The instances of batch workers, in such ranges.
CREATE FUNCTION tasker.instances_of(task uuid, firsts bigint[], lasts bigint[])
RETURNS TABLE (step bigint, batch_id text, created_at timestamptz)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET lock_timeout = '15s'
AS $$
BEGIN
    RETURN QUERY
    SELECT instance.* FROM unnest(firsts, lasts) AS wanted (first, last), LATERAL (
        SELECT d.step, d.batch_id, d.created_at FROM tasker.step_data d
        WHERE d.task_id = task AND d.step BETWEEN first AND last AND d.batch_id IS NOT NULL ORDER BY d.step
    ) AS instance;
END
$$;
