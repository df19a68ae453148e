-- Child tasks, signals by key, and delayed starts. 0008 adds the columns that go with these, since it holds the locks.

-- Written with the child, and removed with it.
CREATE TABLE tasker.children (
    task_id   uuid PRIMARY KEY,
    parent_id uuid NOT NULL,
    step      bigint NOT NULL,
    -- 1 if the parent has no parent.
    depth     smallint NOT NULL,
    -- False if the parent's step does not wait for it.
    awaited   boolean NOT NULL
);
CREATE INDEX ON tasker.children (parent_id, task_id) WHERE parent_id IS NOT NULL; -- As for `tasks`.

-- The steps that await a signal by its key.
CREATE TABLE tasker.signal_waits (
    task_id   uuid NOT NULL,
    step      bigint NOT NULL,
    namespace text COLLATE "C" NOT NULL,
    key       text COLLATE "C" NOT NULL,
    PRIMARY KEY (task_id, step)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);
CREATE INDEX ON tasker.signal_waits (namespace, key) WHERE key IS NOT NULL;

-- The signals that no step was waiting for.
CREATE TABLE tasker.kept_signals (
    id         bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
    expires_at timestamptz NOT NULL,
    -- What it counts as against its namespace's limit.
    weight     integer NOT NULL,
    namespace  text COLLATE "C" NOT NULL,
    key        text COLLATE "C" NOT NULL,
    body       json NOT NULL,
    -- The step that has taken it. The row stays, in case that step's commit must be tried again.
    task_id    uuid,
    step       bigint
);
CREATE INDEX ON tasker.kept_signals (namespace, key, id);
CREATE INDEX ON tasker.kept_signals (expires_at);
CREATE UNIQUE INDEX ON tasker.kept_signals (task_id, step) WHERE task_id IS NOT NULL;

-- What few tasks have. It is called only for a task that has some of `task_progress.flags`. Step -1 stands for the
-- task's failure, and -2 for the notice of its start.
CREATE FUNCTION tasker.details_of(task uuid)
RETURNS json
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
AS $$
BEGIN
    RETURN json_build_object(
        'parent', (
            SELECT json_build_object('task', parent_id, 'step', step, 'depth', depth, 'waits', awaited)
            FROM tasker.children WHERE task_id = task
        ),
        'failure', (SELECT value FROM tasker.step_data WHERE task_id = task AND step = -1),
        'starts_at', (
            SELECT (to_json(due_at AT TIME ZONE 'UTC') #>> '{}') || 'Z' FROM tasker.timers
            WHERE task_id = task AND step = -2 LIMIT 1
        )
    );
END
$$;

-- `tasker.history_of`, with each entry's marks and child.
CREATE FUNCTION tasker.entries_of(task uuid, firsts bigint[], lasts bigint[], most bigint)
RETURNS TABLE (
    step bigint, version bigint, at timestamptz, from_state text, state text, attempts integer, due_at timestamptz,
    has_outcome boolean, has_note boolean, marks integer, child_id uuid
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
            h.execution_ms IS NOT NULL, h.note IS NOT NULL, coalesce(h.marks, 0), h.child_id
        FROM tasker.step_history h WHERE h.task_id = task AND h.step BETWEEN first AND last ORDER BY h.step, h.version
    ) AS entry
    LIMIT most;
END
$$;

-- Each of a step's instances in order, with its result, or its error if it has failed for good.
CREATE FUNCTION tasker.outcomes_of(task uuid, of_step bigint)
RETURNS TABLE (index bigint, result json, result_bytes integer, error json)
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
AS $$
BEGIN
    RETURN QUERY
    SELECT d.step - of_step - 1, last.result, last.result_bytes, CASE WHEN last.state = 'error' THEN last.error END
    FROM tasker.step_data d LEFT JOIN LATERAL (
        SELECT h.state, h.result, h.result_bytes, h.error FROM tasker.step_history h
        WHERE h.task_id = task AND h.step = d.step AND (h.state <> 'error' OR h.error IS NOT NULL)
        ORDER BY h.version DESC LIMIT 1
    ) AS last ON true
    WHERE d.task_id = task AND d.step BETWEEN of_step + 1 AND of_step + 65535
    ORDER BY d.step;
END
$$;

-- The inputs that only expressions and lists need. They are apart from the statement that reads the others, which would
-- otherwise pay for starting each of these. `InputKey` says what each kind is.
CREATE FUNCTION tasker.input_of(kind text, task uuid, wanted bigint)
RETURNS json
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET timezone = 'UTC'
AS $$
DECLARE
    newest record;
BEGIN
    IF kind = 'origin' THEN
        RETURN (
            SELECT json_build_object(
                'created_at', created_at, 'priority', priority, 'initiator', initiator, 'source_system', source_system,
                'parent_correlation_id', parent_correlation_id
            ) FROM tasker.tasks WHERE id = task
        );
    ELSIF kind = 'input' THEN
        RETURN (
            SELECT input FROM tasker.step_history WHERE task_id = task AND step = wanted AND input IS NOT NULL
            ORDER BY version DESC LIMIT 1
        );
    ELSIF kind = 'errors' THEN
        RETURN (
            SELECT coalesce(json_agg(json_build_object(
                'index', index, 'message', error -> 'message', 'error_type', error -> 'error_type',
                'error_code', error -> 'error_code'
            )), '[]') FROM tasker.outcomes_of(task, wanted) WHERE error IS NOT NULL
        );
    END IF;

    SELECT state, result, batch INTO newest FROM tasker.step_history
    WHERE task_id = task AND step = wanted ORDER BY version DESC LIMIT 1;
    IF kind = 'standing' AND NOT FOUND THEN
        RETURN NULL;
    ELSIF kind = 'standing' THEN
        RETURN json_build_object(
            'state', CASE
                WHEN newest.state = 'batched' THEN
                    CASE WHEN newest.batch ->> 'closed' = 'true' THEN 'complete' ELSE 'cancelled' END
                WHEN newest.state NOT IN ('undecided', 'dropped') THEN newest.state
            END,
            'error', (
                SELECT json_build_object(
                    'message', error -> 'message', 'error_type', error -> 'error_type', 'error_code', error -> 'error_code'
                ) FROM tasker.step_history
                WHERE newest.state = 'error' AND task_id = task AND step = wanted AND error IS NOT NULL
                ORDER BY version DESC LIMIT 1
            )
        );
    ELSIF newest.batch IS NULL OR newest.state IN ('skipped', 'dropped') THEN
        RETURN newest.result;
    ELSIF (SELECT sum(result_bytes) > 32 * 2 ^ 20 OR max(result_bytes) > 8 * 2 ^ 20 FROM tasker.outcomes_of(task, wanted)) THEN
        RAISE program_limit_exceeded USING MESSAGE =
            'the results of a step''s instances come to more than 32 MiB, or one is in object storage; '
            'only a handler can read such a list';
    END IF;
    RETURN (SELECT coalesce(json_agg(result), '[]') FROM tasker.outcomes_of(task, wanted));
END
$$;

-- As in 0002, but it leaves out the failures that were tolerated. 256 is `Marks::TOLERATED`.
CREATE OR REPLACE FUNCTION tasker.file_dead_letter(filing tasker.filing, committed_at timestamptz)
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
            SELECT DISTINCT ON (step) step, state, attempts, error, marks FROM tasker.step_history
            WHERE task_id = filing.task_id ORDER BY step DESC, version DESC
        ) AS newest
        WHERE state = 'error' AND coalesce(marks, 0) & 256 = 0 ORDER BY step LIMIT 100
    ) AS failed
    ON CONFLICT DO NOTHING;
END
$$;

-- `tasker.create_task`, for a task that starts later. It has a name of its own, since an overload would break every
-- `GRANT` that names that function without its arguments.
CREATE FUNCTION tasker.create_task_at(
    start_at timestamptz,
    namespace text,
    name text,
    context jsonb DEFAULT '{}',
    version text DEFAULT NULL,
    idempotency_key text DEFAULT NULL,
    priority integer DEFAULT 0,
    tags text[] DEFAULT '{}',
    initiator text DEFAULT session_user,
    source_system text DEFAULT 'sql',
    reason text DEFAULT NULL,
    correlation_id uuid DEFAULT NULL,
    parent_correlation_id uuid DEFAULT NULL,
    announce boolean DEFAULT true
) RETURNS uuid
LANGUAGE plpgsql
SECURITY DEFINER
SET search_path = pg_catalog, pg_temp
AS $$
#variable_conflict use_variable
DECLARE
    requested uuid;
    mark text := coalesce(current_setting('tasker.release', true), '');
BEGIN
    IF start_at IS NULL OR NOT isfinite(start_at) OR start_at > now() + interval '3650 days' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'start_at must be a time at most 3650 days away';
    END IF;
    -- 0.1.0 would start the task at once. The feature's row keeps it from taking the request.
    IF NOT EXISTS (SELECT FROM tasker.features f WHERE f.name = 'workflows') THEN
        IF EXISTS (SELECT FROM tasker.releases WHERE release = '0.1.0' AND seen_at > now() - greatest(
            interval '30 seconds', (SELECT max(lease_ends_at - seen_at) FROM tasker.workers)
        )) THEN
            RAISE object_not_in_prerequisite_state USING MESSAGE =
                'start_at needs the feature `workflows`, which cannot be used while Tasker 0.1.0 runs on this database';
        END IF;
        -- As a registration does, and in its order. 0.1.0 then does not start.
        UPDATE tasker.catalog SET oldest_release = greatest(oldest_release, '{0, 2, 0}') WHERE singleton;
        INSERT INTO tasker.features VALUES ('workflows', '0.2.0') ON CONFLICT DO NOTHING;
    END IF;

    requested := tasker.create_task(
        namespace, name, context, version, idempotency_key, priority, tags, initiator, source_system, reason,
        correlation_id, parent_correlation_id, announce
    );
    -- The guard takes an update with no mark for 0.1.0's.
    PERFORM set_config('tasker.release', '0.2.0', true);
    UPDATE tasker.sql_requests
    SET request = left(request, -1)
        || format(', "start_at": "%sZ"}', to_json(greatest(start_at, now()) AT TIME ZONE 'UTC') #>> '{}')
    WHERE task_id = requested;
    PERFORM set_config('tasker.release', mark, true);
    RETURN requested;
END
$$;

REVOKE EXECUTE ON FUNCTION tasker.create_task_at FROM PUBLIC;
