-- Finding the most urgent steps that a worker can run, at a cost that depends on neither the length of the queue nor
-- the number of its namespaces and callables.

-- For the workers that serve every namespace. The condition is always true. It keeps the index from a search of one
-- namespace, for which the planner might pick it while the table is empty, and later read the steps of all the others.
CREATE INDEX queue_by_urgency ON tasker.queue (callable, rank, task_id, step) WHERE step >= 0;

-- The first `most` steps for an offer, in order. It takes no lock. No `namespaces` means all of them.
--
-- `callables` and `namespaces` must be sorted by their bytes. The search leaps between such a list and the index, each
-- time to the first name that is not before the other's, so it makes as many probes as the shorter of the two has names.
-- `width_bucket` is a binary search, which counts the names up to a given one.
--
-- Steps that need a feature which the offer lacks, are more suspect than `tolerance`, or are to be skipped, are read
-- and passed over. None of that lasts long.
CREATE FUNCTION tasker.queue_front(
    callables text[], namespaces text[], offered_features text[], tolerance smallint,
    skipped_tasks uuid[], skipped_revisions bytea[], most bigint
)
RETURNS TABLE (address tid, rank bigint, task_id uuid, step bigint)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET enable_sort = off
SET jit = off
AS $$
#variable_conflict use_column
DECLARE
    wanted text[] := ARRAY(
        WITH RECURSIVE found (callable) AS (
            SELECT (SELECT callable FROM tasker.queue WHERE callable >= callables[1] ORDER BY callable LIMIT 1)
            UNION ALL
            SELECT (
                SELECT callable FROM tasker.queue
                WHERE callable >= callables[width_bucket(found.callable, callables) + 1] ORDER BY callable LIMIT 1
            ) FROM found WHERE callable IS NOT NULL
        )
        SELECT callable FROM found WHERE callable = ANY (callables)
    );
BEGIN
    IF cardinality(wanted) = 0 THEN
        RETURN;
    ELSIF cardinality(namespaces) = 0 THEN
        RETURN QUERY
        SELECT head.* FROM unnest(wanted) AS lane (callable), LATERAL (
            SELECT ctid, rank, task_id, step FROM tasker.queue q
            WHERE callable = lane.callable AND step >= 0
                AND (features IS NULL OR features <@ offered_features) AND (suspicion IS NULL OR suspicion <= tolerance)
                AND task_id <> ALL (skipped_tasks) AND (cardinality(skipped_revisions) = 0
                    OR (SELECT revision = ANY (skipped_revisions) FROM tasker.tasks WHERE id = q.task_id) IS NOT TRUE)
            ORDER BY rank, task_id, step LIMIT most
        ) AS head
        ORDER BY rank, task_id, step LIMIT most;
    ELSE
        RETURN QUERY
        WITH RECURSIVE lane (callable, namespace) AS (
            SELECT callable, (
                SELECT namespace FROM tasker.queue
                WHERE callable = each.callable AND namespace >= namespaces[1] ORDER BY namespace LIMIT 1
            ) FROM unnest(wanted) AS each (callable)
            UNION ALL
            SELECT callable, (
                SELECT namespace FROM tasker.queue
                WHERE callable = lane.callable AND namespace >= namespaces[width_bucket(lane.namespace, namespaces) + 1]
                ORDER BY namespace LIMIT 1
            ) FROM lane WHERE namespace IS NOT NULL
        )
        SELECT head.* FROM lane, LATERAL (
            SELECT ctid, rank, task_id, step FROM tasker.queue q
            WHERE callable = lane.callable AND namespace = lane.namespace
                AND (features IS NULL OR features <@ offered_features) AND (suspicion IS NULL OR suspicion <= tolerance)
                AND task_id <> ALL (skipped_tasks) AND (cardinality(skipped_revisions) = 0
                    OR (SELECT revision = ANY (skipped_revisions) FROM tasker.tasks WHERE id = q.task_id) IS NOT TRUE)
            ORDER BY rank, task_id, step LIMIT most
        ) AS head
        WHERE lane.namespace = ANY (namespaces)
        ORDER BY rank, task_id, step LIMIT most;
    END IF;
END
$$;

-- Locks the first `most` of those steps that no other transaction has locked, and no others. They come in no order.
CREATE FUNCTION tasker.lock_queue_front(
    callables text[], namespaces text[], offered_features text[], tolerance smallint,
    skipped_tasks uuid[], skipped_revisions bytea[], most bigint
)
RETURNS TABLE (address tid, rank bigint, task_id uuid, step bigint)
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET jit = off
AS $$
DECLARE
    depth bigint := most;
    front tid[];
    locked tid[];
BEGIN
    LOOP
        front := ARRAY(SELECT f.address FROM tasker.queue_front(
            callables, namespaces, offered_features, tolerance, skipped_tasks, skipped_revisions, depth
        ) f);
        locked := ARRAY(
            SELECT free.ctid FROM unnest(front) AS next, LATERAL (
                SELECT ctid FROM tasker.queue WHERE ctid = next FOR UPDATE SKIP LOCKED
            ) AS free LIMIT most
        );
        EXIT WHEN cardinality(locked) = most OR cardinality(front) < depth;
        depth := depth * 4;
    END LOOP;
    RETURN QUERY SELECT q.ctid, q.rank, q.task_id, q.step FROM tasker.queue q WHERE q.ctid = ANY (locked);
END
$$;

-- `tasker.queue_front`, with each step's task as of the same moment. It succeeds `tasker.glance`.
CREATE FUNCTION tasker.peek_queue_front(
    callables text[], namespaces text[], offered_features text[], tolerance smallint, most bigint
)
RETURNS TABLE (
    id uuid, step bigint, rank bigint, progress tasker.task_progress,
    correlation_id uuid, revision bytea, created_at timestamptz, traceparent text, context json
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
    SELECT front.task_id, front.step, front.rank, task.*
    FROM tasker.queue_front(callables, namespaces, offered_features, tolerance, '{}', '{}', most) AS front
    LEFT JOIN LATERAL (
        SELECT p, correlation_id, revision, created_at, traceparent,
            CASE WHEN pg_column_size(context) <= 1024 AND pg_column_compression(context) IS NULL THEN context END
        FROM tasker.task_progress p, tasker.tasks t WHERE p.task_id = front.task_id AND t.id = front.task_id LIMIT 1
    ) AS task ON true;
END
$$;
