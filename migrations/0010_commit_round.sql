-- The write half of the commit path. Every decision is made before `tasker.commit_round` is called; it only stores them.
-- It succeeds `tasker.commit`, which stays as it is, with its types, for 0.1.0 processes.
--
-- It is a function so that a commit takes one round trip and still fixes its own planner settings. Without them, the
-- planner keeps the sequential scans that it chose while these tables were nearly empty.
--
-- A single task pays mostly for starting each statement, which costs by the column. A full round pays by the row.
-- So each table gets one narrow statement for the whole round, and none if the round has nothing for it.

CREATE TYPE tasker.task_change AS (
    task_id uuid, version bigint, state text,
    total integer, enqueued integer, running integer, waiting integer, retrying integer, done integer,
    failed integer, cancelled integer, tolerated integer,
    stall_minutes integer, duration_minutes integer,
    -- `TaskFlags`. The first four bits are stored in 0.1.0's columns, and the fifth follows from `state`.
    flags integer,
    last_command bigint, progressed boolean, reopened boolean, finished boolean
);

CREATE TYPE tasker.queued_step AS (
    task_id uuid, step bigint, callable text, namespace text, rank bigint, features text[], suspicion smallint
);

-- It is due at `due_at`, or else after `delay`.
CREATE TYPE tasker.step_update AS (
    task_id uuid, step bigint, version bigint, from_state text, state text,
    attempts integer, unmet integer, unsettled integer, chosen boolean, signalled boolean,
    worker_id uuid, token bigint, delay interval, execution_ms bigint, result_bytes integer,
    result json, error json, metadata json, handler_version text, note json, batch json, suspicion smallint,
    due_at timestamptz, marks integer, rounds integer, child_id uuid, input json
);

CREATE TYPE tasker.granted_claim AS (task_id uuid, step bigint, worker_id uuid, token bigint, stopping boolean);

-- A step's timer, or with a negative `version` a notice, which may be for another task than its sender.
CREATE TYPE tasker.sent_timer AS (
    sender uuid, task_id uuid, step bigint, version bigint, delay interval, due_at timestamptz
);

CREATE TYPE tasker.new_child AS (task_id uuid, parent_id uuid, step bigint, depth smallint, awaited boolean);

-- With no key, the step's wait has ended.
CREATE TYPE tasker.signal_wait AS (task_id uuid, step bigint, namespace text, key text);

-- Stores each task's changes whole or not at all, and returns the tasks that it refused.
-- `task_changes` must be in order of id, and `new_tasks` in order of identity and then id: that is the lock order.
-- An argument with no rows is null.
--
-- A join on a task is written `= ANY (ARRAY[…])`, which can be neither hashed nor merged. With sequential scans off, that
-- leaves the planner one choice: to go through the argument in its order, and probe the primary key.
--
-- It recognises its own rows by their `xmin`, so it must not write in a subtransaction, as an EXCEPTION block would.
CREATE FUNCTION tasker.commit_round(
    caller_release text,
    known_features text[],
    new_tasks tasker.new_task[],
    new_progress tasker.task_change[],
    task_changes tasker.task_change[],
    transitions tasker.transition[],
    step_changes tasker.step_update[],
    ended_claims tasker.step_key[],
    new_claims tasker.granted_claim[],
    dequeued tasker.queue_key[],
    newly_queued tasker.queued_step[],
    ended_timers tasker.step_key[],
    new_timers tasker.sent_timer[],
    step_data tasker.new_step_data[],
    checkpoints tasker.new_checkpoint[],
    events tasker.new_event[],
    dead_letter_changes tasker.filing[],
    new_children tasker.new_child[],
    signal_waits tasker.signal_wait[],
    -- The steps in `dequeued` were read without a lock, so another process may have taken them.
    must_lock_queue boolean,
    -- How long to wait for a row that another transaction has locked. Null leaves the setting as it is.
    lock_timeout_ms text,
    -- Those whose rows in `tasker.step_ranges` change.
    tasks_with_ranges uuid[] DEFAULT NULL,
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
    orphans uuid[] := '{}';
    -- Never read. An assignment is cheaper than PERFORM.
    lock_timeout text := CASE WHEN lock_timeout_ms IS NOT NULL THEN set_config('lock_timeout', lock_timeout_ms, true) END;
BEGIN
    PERFORM tasker.check_release(caller_release, known_features);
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

    IF task_changes IS NOT NULL THEN
        UPDATE tasker.task_progress p
        SET version = c.version, state = c.state,
            total = c.total, enqueued = c.enqueued, running = c.running, waiting = c.waiting,
            retrying = c.retrying, done = c.done, failed = c.failed, cancelled = c.cancelled, tolerated = c.tolerated,
            stall_minutes = c.stall_minutes, duration_minutes = c.duration_minutes,
            stalled = c.flags & 1 > 0, overran = c.flags & 2 > 0, has_checkpoints = c.flags & 4 > 0,
            has_dead_letters = c.flags & 8 > 0, flags = c.flags & ~31, last_command = c.last_command,
            updated_at = CASE WHEN c.progressed THEN committed_at ELSE p.updated_at END,
            finished_at = CASE WHEN c.finished THEN committed_at END,
            opened_at = CASE
                WHEN c.reopened THEN committed_at
                -- The task had no duration limit since its last progress, so that time does not count.
                WHEN c.progressed AND p.duration_minutes IS NULL THEN p.opened_at + (committed_at - p.updated_at)
                ELSE p.opened_at
            END
        FROM unnest(task_changes) c
        WHERE p.task_id = ANY (ARRAY[c.task_id]) AND p.version = c.version - 1 AND c.task_id <> ALL (lost);

        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(task_changes) THEN
            SELECT array_agg(c.task_id), array_agg('changed_elsewhere'::text) INTO refused, refusals
            FROM unnest(task_changes) c
            WHERE (SELECT xmin FROM tasker.task_progress p WHERE p.task_id = c.task_id)
                IS DISTINCT FROM pg_current_xact_id()::xid;
        END IF;
    END IF;

    -- A child exists only if its parent's step knows of it.
    IF new_children IS NOT NULL THEN
        orphans := ARRAY(SELECT task_id FROM unnest(new_children) WHERE parent_id = ANY (refused));
        INSERT INTO tasker.children (task_id, parent_id, step, depth, awaited)
        SELECT task_id, parent_id, step, depth, awaited FROM unnest(new_children) WHERE task_id <> ALL (orphans);
    END IF;

    IF new_tasks IS NOT NULL THEN
        INSERT INTO tasker.tasks (
            id, correlation_id, parent_correlation_id, created_at, rank, priority, revision, identity,
            namespace, initiator, source_system, reason, tags, traceparent, context
        )
        SELECT id, correlation_id, parent_correlation_id, committed_at, rank, priority, revision, identity,
            namespace, initiator, source_system, reason, tags, traceparent, context
        FROM unnest(new_tasks)
        WHERE (cached_at IS NULL OR cached_at = (SELECT generation FROM tasker.catalog WHERE singleton))
            AND id <> ALL (orphans)
        ON CONFLICT DO NOTHING;

        GET DIAGNOSTICS written = ROW_COUNT;
        IF written < cardinality(new_tasks) THEN
            SELECT refused || array_agg(id), refusals || array_agg(CASE
                -- An earlier try committed, and only its reply was lost.
                WHEN writer IS NOT NULL THEN 'already_created'
                WHEN id = ANY (orphans) THEN 'changed_elsewhere'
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
            cancelled, stall_minutes, duration_minutes, stalled, overran, has_checkpoints, has_dead_letters, flags
        )
        SELECT task_id, version, committed_at, committed_at, state, total, enqueued, running, waiting, retrying, done,
            failed, cancelled, stall_minutes, duration_minutes,
            flags & 1 > 0, flags & 2 > 0, flags & 4 > 0, flags & 8 > 0, flags & ~31
        FROM unnest(new_progress) WHERE task_id <> ALL (refused);
    END IF;

    IF transitions IS NOT NULL THEN
        INSERT INTO tasker.task_history (task_id, version, at, from_state, state)
        SELECT task_id, version, committed_at, from_state, state FROM unnest(transitions)
        WHERE task_id <> ALL (refused);
    END IF;

    INSERT INTO tasker.step_history (
        task_id, step, version, at, from_state, state, attempts, unmet, unsettled, chosen, signalled,
        worker_id, token, due_at, execution_ms, result_bytes, result, error, metadata, handler_version, note, batch,
        suspicion, marks, rounds, child_id, input
    )
    SELECT task_id, step, version, committed_at, from_state, state, attempts, unmet, unsettled, chosen, signalled,
        worker_id, token, coalesce(due_at, committed_at + delay), execution_ms, result_bytes, result, error, metadata,
        handler_version, note, batch, suspicion, marks, rounds, child_id, input
    FROM unnest(step_changes) WHERE task_id <> ALL (refused);

    IF tasks_with_ranges IS NOT NULL THEN
        PERFORM tasker.update_step_ranges(task, step_changes, committed_at) FROM unnest(tasks_with_ranges) task
        WHERE task <> ALL (refused);
    END IF;

    IF ended_claims IS NOT NULL THEN
        DELETE FROM tasker.claims held USING unnest(ended_claims) c
        WHERE held.task_id = ANY (ARRAY[c.task_id]) AND held.step = c.step AND c.task_id <> ALL (refused);
    END IF;
    IF new_claims IS NOT NULL THEN
        INSERT INTO tasker.claims (task_id, step, worker_id, token, stopping)
        SELECT task_id, step, worker_id, token, stopping FROM unnest(new_claims) WHERE task_id <> ALL (refused);
    END IF;

    -- A process that has locked a queue or timer row is waiting for our task, and will remove that row itself.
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
        INSERT INTO tasker.queue (callable, namespace, rank, task_id, step, features, suspicion)
        SELECT callable, namespace, rank, task_id, step, features, suspicion FROM unnest(newly_queued)
        WHERE task_id <> ALL (refused)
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
        SELECT task_id, step, version, coalesce(due_at, committed_at + delay) FROM unnest(new_timers)
        WHERE sender <> ALL (refused);
    END IF;

    IF signal_waits IS NOT NULL THEN
        DELETE FROM tasker.signal_waits listed USING unnest(signal_waits) c
        WHERE listed.task_id = ANY (ARRAY[c.task_id]) AND listed.step = c.step AND c.task_id <> ALL (refused);
        INSERT INTO tasker.signal_waits (task_id, step, namespace, key)
        SELECT task_id, step, namespace, key FROM unnest(signal_waits) WHERE key IS NOT NULL AND task_id <> ALL (refused);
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

    IF dead_letter_changes IS NOT NULL THEN
        PERFORM tasker.file_dead_letter(c, committed_at) FROM unnest(dead_letter_changes) c
        WHERE c.task_id <> ALL (refused);
    END IF;
END
$$;
