-- The write half of the commit path. Every decision is made before this is called; it only stores them.
--
-- It is a function so that a commit takes one round trip and yet fixes its own planner settings. Left
-- alone, the planner keeps the sequential scans that it chose while these tables were nearly empty.
--
-- A lone task pays mostly for starting each statement, which costs by the column. A full round pays by the row.
-- So each table gets one narrow statement for the whole round, and none if the round has nothing for it.

CREATE TYPE tasker.new_task AS (
    id uuid, correlation_id uuid, parent_correlation_id uuid, rank bigint, priority smallint,
    revision bytea, identity bytea, namespace text, initiator text, source_system text, reason text,
    tags text[], traceparent text, context json,
    -- The catalog generation at which the revision was looked up, if that was before the request came.
    cached_at bigint
);

CREATE TYPE tasker.progress AS (
    task_id uuid, version bigint, state text,
    total integer, enqueued integer, running integer, waiting integer, retrying integer, done integer,
    failed integer, cancelled integer,
    stall_minutes integer, duration_minutes integer, stalled boolean, overran boolean,
    has_checkpoints boolean, has_dead_letters boolean, last_command bigint,
    progressed boolean, reopened boolean, finished boolean
);

CREATE TYPE tasker.transition AS (task_id uuid, version bigint, from_state text, state text);

CREATE TYPE tasker.step_change AS (
    task_id uuid, step bigint, version bigint, from_state text, state text,
    attempts integer, unmet integer, unsettled integer, chosen boolean, signalled boolean,
    worker_id uuid, token bigint, delay interval, execution_ms bigint, result_bytes integer,
    result json, error json, metadata json, handler_version text, note json, batch json
);

CREATE TYPE tasker.step_key AS (task_id uuid, step bigint);

CREATE TYPE tasker.new_claim AS (task_id uuid, step bigint, worker_id uuid, token bigint);

CREATE TYPE tasker.queue_key AS (task_id uuid, step bigint, callable text, namespace text, rank bigint);

CREATE TYPE tasker.new_timer AS (task_id uuid, step bigint, version bigint, delay interval);

CREATE TYPE tasker.new_step_data AS (task_id uuid, step bigint, batch_id text, value json);

CREATE TYPE tasker.new_checkpoint AS (
    task_id uuid, step bigint, cursor json, items_processed bigint, accumulated_results json
);

CREATE TYPE tasker.new_event AS (task_id uuid, namespace text, message json);

CREATE TYPE tasker.filing AS (
    task_id uuid, closes_as text,
    id uuid, reason text, original_state text, minutes_in_state integer, threshold_minutes integer
);

-- Its own time zone, since a checkpoint's history holds times as text.
CREATE FUNCTION tasker.save_checkpoint(checkpoint tasker.new_checkpoint, committed_at timestamptz)
RETURNS void
LANGUAGE plpgsql
SET timezone = 'UTC'
AS $$
BEGIN
    INSERT INTO tasker.checkpoints AS saved (task_id, step, at, cursor, items_processed, accumulated_results, history)
    VALUES (
        checkpoint.task_id, checkpoint.step, committed_at, checkpoint.cursor, checkpoint.items_processed,
        checkpoint.accumulated_results,
        ARRAY[json_build_object('cursor', checkpoint.cursor, 'timestamp', committed_at)]
    )
    ON CONFLICT (task_id, step) DO UPDATE
    SET at = excluded.at, cursor = excluded.cursor, items_processed = excluded.items_processed,
        accumulated_results = excluded.accumulated_results,
        history = saved.history[greatest(cardinality(saved.history) - 98, 1):] || excluded.history;
END
$$;

CREATE FUNCTION tasker.file_dead_letter(filing tasker.filing, committed_at timestamptz)
RETURNS void
LANGUAGE plpgsql
AS $$
BEGIN
    UPDATE tasker.dead_letters SET status = filing.closes_as, resolved_at = committed_at, updated_at = committed_at
    WHERE task_id = filing.task_id AND status = 'pending' AND filing.closes_as IS NOT NULL;
    IF filing.reason IS NULL THEN
        RETURN;
    END IF;
    INSERT INTO tasker.dead_letters (
        id, task_id, created_at, updated_at, reason, status, original_state, minutes_in_state, threshold_minutes,
        metadata, failed_steps
    )
    SELECT filing.id, filing.task_id, committed_at, committed_at, filing.reason, 'pending', filing.original_state,
        filing.minutes_in_state, filing.threshold_minutes,
        CASE WHEN filing.reason <> 'max_retries_exceeded' THEN json_build_object(
            'detection_method', 'automatic_staleness',
            'time_in_state_minutes', filing.minutes_in_state,
            'threshold_minutes', filing.threshold_minutes
        ) END,
        coalesce(json_agg(json_build_object(
            'step', step,
            'batch_id', (
                SELECT batch_id FROM tasker.step_data d WHERE (d.task_id, d.step) = (filing.task_id, failed.step)
            ),
            'attempts', attempts,
            'error', json_build_object(
                'message', left(error ->> 'message', 1000),
                'error_type', error -> 'error_type',
                'retryable', error -> 'retryable'
            )
        ) ORDER BY step), '[]')
    FROM (
        SELECT * FROM (
            SELECT DISTINCT ON (step) step, state, attempts, error FROM tasker.step_history
            WHERE task_id = filing.task_id ORDER BY step DESC, version DESC
        ) AS newest
        WHERE state = 'error' ORDER BY step LIMIT 100
    ) AS failed
    ON CONFLICT DO NOTHING;
END
$$;

-- Stores each task's changes whole or not at all, and returns the tasks that it refused.
-- `advances` must be in order of id, and `new_tasks` in order of identity and then id: that is the lock order.
-- An argument with no rows is null.
--
-- A join on a task is written `= ANY (ARRAY[…])`, which can be neither hashed nor merged. With sequential scans off, that
-- leaves the planner one choice: to go through the argument in its order, and probe the primary key.
--
-- It knows its own rows by their `xmin`, so it must not write in a subtransaction, as an EXCEPTION block would.
CREATE FUNCTION tasker.commit(
    new_tasks tasker.new_task[],
    openings tasker.progress[],
    advances tasker.progress[],
    transitions tasker.transition[],
    step_changes tasker.step_change[],
    ended_claims tasker.step_key[],
    new_claims tasker.new_claim[],
    dequeued tasker.queue_key[],
    newly_queued tasker.queue_key[],
    ended_timers tasker.step_key[],
    new_timers tasker.new_timer[],
    step_data tasker.new_step_data[],
    checkpoints tasker.new_checkpoint[],
    events tasker.new_event[],
    filings tasker.filing[],
    -- The steps in `dequeued` were only glanced at, so the queue rows are yet to be won.
    must_lock_queue boolean,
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
    written bigint;
    lost uuid[] := '{}';
BEGIN
    committed_at := clock_timestamp();
    refused := '{}';

    IF must_lock_queue THEN
        lost := ARRAY(
            SELECT c.task_id FROM unnest(dequeued) c WHERE NOT EXISTS (
                SELECT FROM tasker.queue
                WHERE (callable, namespace, rank, task_id, step) = (c.callable, c.namespace, c.rank, c.task_id, c.step)
                FOR UPDATE SKIP LOCKED
            )
        );
    END IF;

    IF advances IS NOT NULL THEN
        UPDATE tasker.task_progress p
        SET version = c.version, state = c.state,
            total = c.total, enqueued = c.enqueued, running = c.running, waiting = c.waiting,
            retrying = c.retrying, done = c.done, failed = c.failed, cancelled = c.cancelled,
            stall_minutes = c.stall_minutes, duration_minutes = c.duration_minutes,
            stalled = c.stalled, overran = c.overran, last_command = c.last_command,
            has_checkpoints = c.has_checkpoints, has_dead_letters = c.has_dead_letters,
            updated_at = CASE WHEN c.progressed THEN committed_at ELSE p.updated_at END,
            finished_at = CASE WHEN c.finished THEN committed_at END,
            opened_at = CASE
                WHEN c.reopened THEN committed_at
                -- No limit on its duration held since its last progress, so that time does not count.
                WHEN c.progressed AND p.duration_minutes IS NULL THEN p.opened_at + (committed_at - p.updated_at)
                ELSE p.opened_at
            END
        FROM unnest(advances) c
        WHERE p.task_id = ANY (ARRAY[c.task_id]) AND p.version = c.version - 1 AND c.task_id <> ALL (lost);

        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(advances) THEN
            SELECT array_agg(c.task_id), array_agg('changed_elsewhere'::text) INTO refused, refusals
            FROM unnest(advances) c
            WHERE (SELECT xmin FROM tasker.task_progress p WHERE p.task_id = c.task_id)
                IS DISTINCT FROM pg_current_xact_id()::xid;
        END IF;
    END IF;

    IF new_tasks IS NOT NULL THEN
        INSERT INTO tasker.tasks (
            id, correlation_id, parent_correlation_id, created_at, rank, priority, revision, identity,
            namespace, initiator, source_system, reason, tags, traceparent, context
        )
        SELECT id, correlation_id, parent_correlation_id, committed_at, rank, priority, revision, identity,
            namespace, initiator, source_system, reason, tags, traceparent, context
        FROM unnest(new_tasks)
        WHERE cached_at IS NULL OR cached_at = (SELECT generation FROM tasker.catalog WHERE singleton)
        ON CONFLICT DO NOTHING;

        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(new_tasks) THEN
            SELECT refused || array_agg(id), refusals || array_agg(CASE
                -- An earlier try committed, and only its reply was lost.
                WHEN writer IS NOT NULL THEN 'already_created'
                WHEN cached_at <> (SELECT generation FROM tasker.catalog WHERE singleton) THEN 'template_changed'
                ELSE 'duplicate'
            END) INTO refused, refusals
            FROM (
                SELECT id, cached_at, (SELECT xmin FROM tasker.tasks t WHERE t.id = request.id) AS writer
                FROM unnest(new_tasks) request
            ) AS tried
            WHERE writer IS DISTINCT FROM pg_current_xact_id()::xid;
        END IF;

        INSERT INTO tasker.task_progress (
            task_id, version, updated_at, opened_at, state, total, enqueued, running, waiting, retrying, done, failed,
            cancelled, stall_minutes, duration_minutes, stalled, overran, has_checkpoints, has_dead_letters
        )
        SELECT task_id, version, committed_at, committed_at, state, total, enqueued, running, waiting, retrying, done,
            failed, cancelled, stall_minutes, duration_minutes, stalled, overran, has_checkpoints, has_dead_letters
        FROM unnest(openings) WHERE task_id <> ALL (refused);
    END IF;

    IF transitions IS NOT NULL THEN
        INSERT INTO tasker.task_history (task_id, version, at, from_state, state)
        SELECT task_id, version, committed_at, from_state, state FROM unnest(transitions)
        WHERE task_id <> ALL (refused);
    END IF;

    INSERT INTO tasker.step_history (
        task_id, step, version, at, from_state, state, attempts, unmet, unsettled, chosen, signalled,
        worker_id, token, due_at, execution_ms, result_bytes, result, error, metadata, handler_version, note, batch
    )
    SELECT task_id, step, version, committed_at, from_state, state, attempts, unmet, unsettled, chosen, signalled,
        worker_id, token, committed_at + delay, execution_ms, result_bytes, result, error, metadata, handler_version,
        note, batch
    FROM unnest(step_changes) WHERE task_id <> ALL (refused);

    IF ended_claims IS NOT NULL THEN
        DELETE FROM tasker.claims held USING unnest(ended_claims) c
        WHERE held.task_id = ANY (ARRAY[c.task_id]) AND held.step = c.step AND c.task_id <> ALL (refused);
    END IF;
    IF new_claims IS NOT NULL THEN
        INSERT INTO tasker.claims (task_id, step, worker_id, token)
        SELECT task_id, step, worker_id, token FROM unnest(new_claims) WHERE task_id <> ALL (refused);
    END IF;

    -- Whoever has locked a queue or timer row is waiting for our task, so that row is left for them to remove.
    IF dequeued IS NOT NULL THEN
        DELETE FROM tasker.queue WHERE ctid = ANY (ARRAY(
            SELECT found.ctid FROM unnest(dequeued) c, LATERAL (
                SELECT ctid FROM tasker.queue
                WHERE (callable, namespace, rank, task_id, step) = (c.callable, c.namespace, c.rank, c.task_id, c.step)
                FOR UPDATE SKIP LOCKED
            ) AS found
            WHERE c.task_id <> ALL (refused)
        ));
    END IF;
    IF newly_queued IS NOT NULL THEN
        INSERT INTO tasker.queue (callable, namespace, rank, task_id, step)
        SELECT callable, namespace, rank, task_id, step FROM unnest(newly_queued) WHERE task_id <> ALL (refused)
        ON CONFLICT DO NOTHING;
    END IF;

    IF ended_timers IS NOT NULL THEN
        DELETE FROM tasker.timers WHERE ctid = ANY (ARRAY(
            SELECT found.ctid FROM unnest(ended_timers) c, LATERAL (
                SELECT ctid FROM tasker.timers WHERE (task_id, step) = (c.task_id, c.step) FOR UPDATE SKIP LOCKED
            ) AS found
            WHERE c.task_id <> ALL (refused)
        ));
    END IF;
    IF new_timers IS NOT NULL THEN
        INSERT INTO tasker.timers (task_id, step, version, due_at)
        SELECT task_id, step, version, committed_at + delay FROM unnest(new_timers) WHERE task_id <> ALL (refused);
    END IF;

    IF step_data IS NOT NULL THEN
        INSERT INTO tasker.step_data (task_id, step, created_at, batch_id, value)
        SELECT task_id, step, committed_at, batch_id, value FROM unnest(step_data) WHERE task_id <> ALL (refused);
    END IF;

    IF checkpoints IS NOT NULL THEN
        PERFORM tasker.save_checkpoint(c, committed_at) FROM unnest(checkpoints) c WHERE c.task_id <> ALL (refused);
    END IF;

    IF events IS NOT NULL THEN
        INSERT INTO tasker.outbox (due_at, bytes, sequence, namespace, message)
        SELECT committed_at, octet_length(message::text),
            (SELECT version FROM tasker.task_progress p WHERE p.task_id = e.task_id), namespace, message
        FROM unnest(events) e WHERE task_id <> ALL (refused);
    END IF;

    IF filings IS NOT NULL THEN
        PERFORM tasker.file_dead_letter(f, committed_at) FROM unnest(filings) f WHERE f.task_id <> ALL (refused);
    END IF;
END
$$;
