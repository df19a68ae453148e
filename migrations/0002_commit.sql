-- The write half of the commit path. Every decision is made before this is called; it only stores them.
--
-- It is a function so that a commit takes one round trip and yet fixes its own planner settings. Left
-- alone, the planner keeps the sequential scans that it chose while these tables were nearly empty.

CREATE TYPE tasker.new_task AS (
    id uuid, correlation_id uuid, parent_correlation_id uuid, rank bigint, priority smallint,
    revision bytea, identity bytea, namespace text, initiator text, source_system text, reason text,
    tags text[], context text,
    -- The catalog generation at which the revision was looked up, if that was before the request came.
    cached_at bigint
);

CREATE TYPE tasker.task_change AS (
    task_id uuid, version bigint, from_state text, state text,
    enqueued integer, running integer, retrying integer, done integer, failed integer
);

CREATE TYPE tasker.step_change AS (
    task_id uuid, version bigint, step integer, from_state text, state text,
    attempts integer, unmet integer, worker_id uuid, token bigint, delay_ms bigint,
    execution_ms bigint, result text, error text,
    callable text, namespace text, rank bigint
);

-- Stores each task's changes whole or not at all, and returns the tasks that it refused.
-- `task_changes` must be in order of id, and `new_tasks` in order of identity: that is the lock order.
CREATE FUNCTION tasker.commit(
    new_tasks tasker.new_task[],
    task_changes tasker.task_change[],
    step_changes tasker.step_change[],
    OUT committed_at timestamptz,
    OUT refused uuid[],
    OUT refusals text[]
)
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
AS $$
DECLARE
    change tasker.task_change;
    request tasker.new_task;
    current_generation bigint;
    left_states text[];
    entered_states text[];
BEGIN
    committed_at := clock_timestamp();
    refused := '{}';
    refusals := '{}';

    FOREACH change IN ARRAY task_changes LOOP
        CONTINUE WHEN change.version = 1;
        UPDATE tasker.task_progress
        SET version = change.version, updated_at = committed_at, state = change.state,
            enqueued = change.enqueued, running = change.running, retrying = change.retrying,
            done = change.done, failed = change.failed
        WHERE task_id = change.task_id AND version = change.version - 1;
        IF NOT FOUND THEN
            refused := refused || change.task_id;
            refusals := refusals || 'changed_elsewhere'::text;
        END IF;
    END LOOP;

    IF cardinality(new_tasks) > 0 THEN
        SELECT generation INTO current_generation FROM tasker.catalog WHERE singleton;
        FOREACH request IN ARRAY new_tasks LOOP
            INSERT INTO tasker.tasks (
                id, correlation_id, parent_correlation_id, created_at, rank, priority, revision, identity,
                namespace, initiator, source_system, reason, tags, context
            )
            SELECT request.id, request.correlation_id, request.parent_correlation_id, committed_at,
                request.rank, request.priority, request.revision, request.identity, request.namespace,
                request.initiator, request.source_system, request.reason, request.tags, request.context::json
            WHERE coalesce(request.cached_at = current_generation, true)
            ON CONFLICT DO NOTHING;
            IF NOT FOUND THEN
                refused := refused || request.id;
                refusals := refusals || CASE
                    -- An earlier try committed, and only its reply was lost.
                    WHEN EXISTS (SELECT FROM tasker.tasks WHERE id = request.id) THEN 'already_created'
                    WHEN request.cached_at <> current_generation THEN 'template_changed'
                    ELSE 'duplicate'
                END;
            END IF;
        END LOOP;
    END IF;

    IF cardinality(refused) > 0 THEN
        task_changes := ARRAY(SELECT c FROM unnest(task_changes) c WHERE c.task_id <> ALL (refused));
        step_changes := ARRAY(SELECT c FROM unnest(step_changes) c WHERE c.task_id <> ALL (refused));
    END IF;

    IF cardinality(new_tasks) > 0 THEN
        INSERT INTO tasker.task_progress (task_id, updated_at, version, state, enqueued, running, retrying, done, failed)
        SELECT task_id, committed_at, version, state, enqueued, running, retrying, done, failed
        FROM unnest(task_changes) WHERE version = 1;
    END IF;

    INSERT INTO tasker.task_history (task_id, version, at, from_state, state)
    SELECT task_id, version, committed_at, from_state, state FROM unnest(task_changes) WHERE from_state <> state;

    WITH appended AS (
        INSERT INTO tasker.step_history (
            task_id, version, at, step, from_state, state, attempts, unmet, worker_id, token, due_at,
            execution_ms, result, error
        )
        SELECT task_id, version, committed_at, step, from_state, state, attempts, unmet, worker_id, token,
            committed_at + delay_ms * interval '1 millisecond',
            execution_ms, result::json, error::json
        FROM unnest(step_changes)
        RETURNING from_state, state
    )
    SELECT array_agg(from_state), array_agg(state) INTO left_states, entered_states FROM appended;

    -- Each delete finds its rows by one probe of the primary key, leaving the planner no join to choose.
    IF 'enqueued' = ANY (left_states) THEN
        DELETE FROM tasker.queue WHERE ctid = ANY (ARRAY(
            SELECT (
                SELECT q.ctid FROM tasker.queue q
                WHERE (q.callable, q.namespace, q.rank, q.task_id, q.step)
                    = (c.callable, c.namespace, c.rank, c.task_id, c.step)
            )
            FROM unnest(step_changes) c WHERE c.from_state = 'enqueued'
        ));
    END IF;
    IF 'in_progress' = ANY (left_states) THEN
        DELETE FROM tasker.claims WHERE ctid = ANY (ARRAY(
            SELECT (SELECT k.ctid FROM tasker.claims k WHERE (k.task_id, k.step) = (c.task_id, c.step))
            FROM unnest(step_changes) c WHERE c.from_state = 'in_progress'
        ));
    END IF;
    IF 'waiting_for_retry' = ANY (left_states) THEN
        DELETE FROM tasker.timers WHERE ctid = ANY (ARRAY(
            SELECT (SELECT t.ctid FROM tasker.timers t WHERE (t.task_id, t.step) = (c.task_id, c.step))
            FROM unnest(step_changes) c WHERE c.from_state = 'waiting_for_retry'
        ));
    END IF;

    IF 'enqueued' = ANY (entered_states) THEN
        INSERT INTO tasker.queue (callable, namespace, rank, task_id, step)
        SELECT callable, namespace, rank, task_id, step FROM unnest(step_changes) WHERE state = 'enqueued';
    END IF;
    IF 'in_progress' = ANY (entered_states) THEN
        INSERT INTO tasker.claims (task_id, step, worker_id, token)
        SELECT task_id, step, worker_id, token FROM unnest(step_changes) WHERE state = 'in_progress';
    END IF;
    IF 'waiting_for_retry' = ANY (entered_states) THEN
        INSERT INTO tasker.timers (task_id, step, due_at)
        SELECT task_id, step, committed_at + delay_ms * interval '1 millisecond'
        FROM unnest(step_changes) WHERE state = 'waiting_for_retry';
    END IF;
END
$$;
