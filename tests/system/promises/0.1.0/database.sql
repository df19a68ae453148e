-- Written by release 0.1.0. Do not edit.
SET check_function_bodies = false;
SELECT pg_catalog.set_config('search_path', '', false);
CREATE SCHEMA tasker;
CREATE TYPE tasker.filing AS (
	task_id uuid,
	closes_as text,
	id uuid,
	reason text,
	original_state text,
	minutes_in_state integer,
	threshold_minutes integer
);
CREATE TYPE tasker.new_checkpoint AS (
	task_id uuid,
	step bigint,
	cursor json,
	items_processed bigint,
	accumulated_results json
);
CREATE TYPE tasker.new_claim AS (
	task_id uuid,
	step bigint,
	worker_id uuid,
	token bigint
);
CREATE TYPE tasker.new_event AS (
	task_id uuid,
	namespace text,
	message json
);
CREATE TYPE tasker.new_step_data AS (
	task_id uuid,
	step bigint,
	batch_id text,
	value json
);
CREATE TYPE tasker.new_task AS (
	id uuid,
	correlation_id uuid,
	parent_correlation_id uuid,
	rank bigint,
	priority smallint,
	revision bytea,
	identity bytea,
	namespace text,
	initiator text,
	source_system text,
	reason text,
	tags text[],
	traceparent text,
	context json,
	cached_at bigint
);
CREATE TYPE tasker.new_timer AS (
	task_id uuid,
	step bigint,
	version bigint,
	delay interval
);
CREATE TYPE tasker.progress AS (
	task_id uuid,
	version bigint,
	state text,
	total integer,
	enqueued integer,
	running integer,
	waiting integer,
	retrying integer,
	done integer,
	failed integer,
	cancelled integer,
	stall_minutes integer,
	duration_minutes integer,
	stalled boolean,
	overran boolean,
	has_checkpoints boolean,
	has_dead_letters boolean,
	last_command bigint,
	progressed boolean,
	reopened boolean,
	finished boolean
);
CREATE TYPE tasker.queue_key AS (
	task_id uuid,
	step bigint,
	callable text,
	namespace text,
	rank bigint
);
CREATE TYPE tasker.refusal AS (
	task_uuid uuid,
	request_id text,
	reason text,
	message text
);
CREATE TYPE tasker.step_change AS (
	task_id uuid,
	step bigint,
	version bigint,
	from_state text,
	state text,
	attempts integer,
	unmet integer,
	unsettled integer,
	chosen boolean,
	signalled boolean,
	worker_id uuid,
	token bigint,
	delay interval,
	execution_ms bigint,
	result_bytes integer,
	result json,
	error json,
	metadata json,
	handler_version text,
	note json,
	batch json
);
CREATE TYPE tasker.step_key AS (
	task_id uuid,
	step bigint
);
CREATE TYPE tasker.transition AS (
	task_id uuid,
	version bigint,
	from_state text,
	state text
);
CREATE FUNCTION tasker.announce_requests() RETURNS void
    LANGUAGE sql
    AS $$ SELECT pg_catalog.pg_notify('tasker_hints', 'sql 32') $$;
CREATE FUNCTION tasker.commit(new_tasks tasker.new_task[], openings tasker.progress[], advances tasker.progress[], transitions tasker.transition[], step_changes tasker.step_change[], ended_claims tasker.step_key[], new_claims tasker.new_claim[], dequeued tasker.queue_key[], newly_queued tasker.queue_key[], ended_timers tasker.step_key[], new_timers tasker.new_timer[], step_data tasker.new_step_data[], checkpoints tasker.new_checkpoint[], events tasker.new_event[], filings tasker.filing[], must_lock_queue boolean, OUT committed_at timestamp with time zone, OUT refused uuid[], OUT refusals text[]) RETURNS record
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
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
CREATE FUNCTION tasker.create_task(namespace text, name text, context jsonb DEFAULT '{}'::jsonb, version text DEFAULT NULL::text, idempotency_key text DEFAULT NULL::text, priority integer DEFAULT 0, tags text[] DEFAULT '{}'::text[], initiator text DEFAULT SESSION_USER, source_system text DEFAULT 'sql'::text, reason text DEFAULT NULL::text, correlation_id uuid DEFAULT NULL::uuid, parent_correlation_id uuid DEFAULT NULL::uuid, announce boolean DEFAULT true) RETURNS uuid
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
#variable_conflict use_variable
DECLARE
    task_id uuid := tasker.new_uuid();
    request text := json_build_object(
        'namespace', namespace, 'name', name, 'version', version, 'context', context,
        'idempotency_key', idempotency_key, 'priority', priority, 'tags', tags, 'initiator', initiator,
        'source_system', source_system, 'reason', reason, 'correlation_id', correlation_id,
        'parent_correlation_id', parent_correlation_id
    );
    lacks_key boolean;
    fault text;
BEGIN
    -- Which version is the highest is for the engine to say, so this goes by what all the candidates demand.
    SELECT bool_and(
        idempotency_key IS NULL AND r.definition ->> 'identityStrategy' IS NOT DISTINCT FROM 'caller_provided'
    ) INTO lacks_key
    FROM tasker.templates t JOIN tasker.revisions r ON r.hash = t.revision
    WHERE (t.namespace, t.name) = (namespace, name) AND (version IS NULL OR t.version = version);
    IF lacks_key IS NULL THEN
        RAISE undefined_object USING
            MESSAGE = format('no template %L%s is registered in namespace %L', name,
                ' at version ' || quote_literal(version), namespace),
            HINT = 'Apply it first, or correct the name.';
    END IF;
    fault := CASE
        WHEN lacks_key THEN 'idempotency_key is required, because the template''s identity strategy is caller_provided'
        WHEN idempotency_key = '' THEN 'idempotency_key is empty; give it a value, or NULL'
        WHEN priority NOT BETWEEN -100 AND 100 THEN format('priority is %s; it must be from -100 to 100', priority)
        WHEN cardinality(tags) > 100 OR array_ndims(tags) > 1 OR num_nulls(VARIADIC tags) > 0
            THEN 'tags must be a list of up to 100 texts, none of them NULL'
        WHEN octet_length(request) > 2097152
            THEN 'the request is over 2 MiB; store large data elsewhere and pass its address'
        ELSE (
            SELECT format('%s is too long; it may have 1024 bytes', coalesce(field, 'a tag'))
            FROM unnest(
                ARRAY['idempotency_key', 'initiator', 'source_system', 'reason'],
                ARRAY[idempotency_key, initiator, source_system, reason] || tags
            ) AS given (field, value)
            WHERE octet_length(value) > 1024 LIMIT 1
        )
    END;
    IF fault IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = fault;
    END IF;
    INSERT INTO tasker.sql_requests (task_id, request) VALUES (task_id, request);
    IF announce THEN
        PERFORM tasker.announce_requests();
    END IF;
    RETURN task_id;
END
$$;
CREATE FUNCTION tasker.file_dead_letter(filing tasker.filing, committed_at timestamp with time zone) RETURNS void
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
CREATE TABLE tasker.task_progress (
    task_id uuid NOT NULL,
    version bigint NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    opened_at timestamp with time zone NOT NULL,
    finished_at timestamp with time zone,
    last_command bigint,
    total integer NOT NULL,
    enqueued integer NOT NULL,
    running integer NOT NULL,
    waiting integer NOT NULL,
    retrying integer NOT NULL,
    done integer NOT NULL,
    failed integer NOT NULL,
    cancelled integer NOT NULL,
    stall_minutes integer,
    duration_minutes integer,
    stalled boolean NOT NULL,
    overran boolean NOT NULL,
    has_checkpoints boolean NOT NULL,
    has_dead_letters boolean NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='45');
CREATE FUNCTION tasker.glance(callables text[], namespaces text[], most bigint) RETURNS TABLE(id uuid, step bigint, address text, progress tasker.task_progress, correlation_id uuid, revision bytea, rank bigint, created_at timestamp with time zone, traceparent text, context json)
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET lock_timeout TO '15s'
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
CREATE FUNCTION tasker.history_of(task uuid, firsts bigint[], lasts bigint[], most bigint) RETURNS TABLE(step bigint, version bigint, at timestamp with time zone, from_state text, state text, attempts integer, due_at timestamp with time zone, has_outcome boolean, has_note boolean)
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET lock_timeout TO '15s'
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
CREATE FUNCTION tasker.instances_of(task uuid, firsts bigint[], lasts bigint[]) RETURNS TABLE(step bigint, batch_id text, created_at timestamp with time zone)
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET lock_timeout TO '15s'
    AS $$
BEGIN
    RETURN QUERY
    SELECT instance.* FROM unnest(firsts, lasts) AS wanted (first, last), LATERAL (
        SELECT d.step, d.batch_id, d.created_at FROM tasker.step_data d
        WHERE d.task_id = task AND d.step BETWEEN first AND last AND d.batch_id IS NOT NULL ORDER BY d.step
    ) AS instance;
END
$$;
CREATE FUNCTION tasker.new_uuid() RETURNS uuid
    LANGUAGE sql
    AS $$
    SELECT (
        lpad(to_hex((extract(epoch FROM clock_timestamp()) * 1000)::bigint), 12, '0') || '7'
        || substr(replace(gen_random_uuid()::text, '-', ''), 14)
    )::uuid
$$;
CREATE FUNCTION tasker.progress_of(ids uuid[], states text[]) RETURNS SETOF tasker.task_progress
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET lock_timeout TO '15s'
    AS $$
BEGIN
    RETURN QUERY
    SELECT * FROM (SELECT * FROM tasker.task_progress WHERE task_id = ANY (ids) OFFSET 0) AS wanted
    WHERE state = ANY (states);
END
$$;
CREATE FUNCTION tasker.retire_revision() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    UPDATE tasker.revisions SET retired_at = clock_timestamp() WHERE hash = OLD.revision;
    RETURN NULL;
END
$$;
CREATE FUNCTION tasker.save_checkpoint(checkpoint tasker.new_checkpoint, committed_at timestamp with time zone) RETURNS void
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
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
CREATE TABLE tasker.tasks (
    id uuid NOT NULL,
    correlation_id uuid NOT NULL,
    parent_correlation_id uuid,
    created_at timestamp with time zone NOT NULL,
    rank bigint NOT NULL,
    priority smallint NOT NULL,
    revision bytea NOT NULL,
    identity bytea,
    namespace text NOT NULL,
    initiator text NOT NULL,
    source_system text NOT NULL,
    reason text NOT NULL,
    tags text[] NOT NULL,
    traceparent text,
    context json NOT NULL
);
CREATE FUNCTION tasker.task_of(wanted uuid) RETURNS TABLE(request tasker.tasks, progress tasker.task_progress)
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET lock_timeout TO '15s'
    AS $$
BEGIN
    RETURN QUERY SELECT t, p FROM tasker.tasks t, tasker.task_progress p WHERE t.id = wanted AND p.task_id = wanted;
END
$$;
CREATE FUNCTION tasker.task_status(task_uuid uuid, OUT status text, OUT refusal text) RETURNS record
    LANGUAGE sql STABLE SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
    SELECT status, refusal FROM (
        SELECT 1, state, NULL FROM tasker.task_progress WHERE task_id = $1
        UNION ALL
        SELECT 2, 'refused', reason FROM tasker.refused_requests r WHERE r.task_uuid = $1
        UNION ALL
        SELECT 3, 'requested', NULL FROM tasker.sql_requests WHERE task_id = $1
    ) AS found (precedence, status, refusal)
    ORDER BY precedence LIMIT 1
$_$;
CREATE TABLE tasker.catalog (
    singleton boolean DEFAULT true NOT NULL,
    generation bigint NOT NULL,
    database_id uuid DEFAULT gen_random_uuid() NOT NULL,
    oldest_release integer[] DEFAULT '{0,0,0}'::integer[] NOT NULL,
    CONSTRAINT catalog_singleton_check CHECK (singleton)
);
CREATE TABLE tasker.checkpoints (
    task_id uuid NOT NULL,
    step bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    items_processed bigint NOT NULL,
    cursor json NOT NULL,
    accumulated_results json,
    history json[] NOT NULL
);
CREATE TABLE tasker.claims (
    token bigint NOT NULL,
    task_id uuid NOT NULL,
    worker_id uuid NOT NULL,
    step bigint NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', vacuum_truncate='false');
CREATE TABLE tasker.dead_letters (
    id uuid NOT NULL,
    task_id uuid NOT NULL,
    created_at timestamp with time zone NOT NULL,
    updated_at timestamp with time zone NOT NULL,
    resolved_at timestamp with time zone,
    reason text NOT NULL,
    status text NOT NULL,
    resolved_by text,
    notes text,
    metadata json,
    original_state text NOT NULL,
    minutes_in_state integer NOT NULL,
    threshold_minutes integer NOT NULL,
    failed_steps json NOT NULL
);
CREATE TABLE tasker.migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);
CREATE TABLE tasker.outbox (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    due_at timestamp with time zone NOT NULL,
    bytes integer NOT NULL,
    sequence bigint NOT NULL,
    namespace text NOT NULL,
    message json NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', vacuum_truncate='false');
ALTER TABLE tasker.outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME tasker.outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE tasker.pools (
    name text NOT NULL,
    edition text NOT NULL,
    namespaces text[] NOT NULL,
    callables text[] NOT NULL
);
CREATE TABLE tasker.purges (
    task_id uuid NOT NULL
);
CREATE TABLE tasker.queue (
    rank bigint NOT NULL,
    task_id uuid NOT NULL,
    step bigint NOT NULL,
    callable text NOT NULL COLLATE pg_catalog."C",
    namespace text NOT NULL COLLATE pg_catalog."C"
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', vacuum_truncate='false');
CREATE TABLE tasker.queued_requests (
    digest bytea NOT NULL,
    task_id uuid NOT NULL,
    received_at timestamp with time zone DEFAULT now() NOT NULL,
    deliveries integer DEFAULT 1 NOT NULL
);
CREATE TABLE tasker.refused_requests (
    id bigint NOT NULL,
    refused_at timestamp with time zone DEFAULT now() NOT NULL,
    task_uuid uuid,
    request_id text,
    reason text NOT NULL,
    message text NOT NULL
);
ALTER TABLE tasker.refused_requests ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME tasker.refused_requests_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE tasker.revisions (
    hash bytea NOT NULL,
    name text NOT NULL,
    definition json NOT NULL,
    retired_at timestamp with time zone
);
CREATE TABLE tasker.runs (
    task_id uuid NOT NULL,
    owner text NOT NULL,
    owner_uid text NOT NULL,
    opened_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE tasker.sql_requests (
    task_id uuid NOT NULL,
    due_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    deliveries integer DEFAULT 0 NOT NULL,
    request text NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', vacuum_truncate='false');
CREATE TABLE tasker.step_data (
    task_id uuid NOT NULL,
    step bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    batch_id text,
    value json NOT NULL
);
CREATE TABLE tasker.step_history (
    task_id uuid NOT NULL,
    step bigint NOT NULL,
    version bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    attempts integer NOT NULL,
    unmet integer NOT NULL,
    unsettled integer DEFAULT 0 NOT NULL,
    chosen boolean DEFAULT false NOT NULL,
    signalled boolean DEFAULT false NOT NULL,
    from_state text NOT NULL,
    state text NOT NULL,
    worker_id uuid,
    token bigint,
    due_at timestamp with time zone,
    execution_ms bigint,
    result_bytes integer,
    result json,
    error json,
    metadata json,
    handler_version text,
    note json,
    batch json
);
CREATE TABLE tasker.task_history (
    task_id uuid NOT NULL,
    version bigint NOT NULL,
    at timestamp with time zone NOT NULL,
    from_state text NOT NULL,
    state text NOT NULL
);
CREATE TABLE tasker.templates (
    namespace text NOT NULL,
    name text NOT NULL,
    version text NOT NULL,
    revision bytea NOT NULL,
    description text,
    step_count integer NOT NULL,
    owner text,
    registered_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE tasker.timers (
    due_at timestamp with time zone NOT NULL,
    task_id uuid NOT NULL,
    step bigint NOT NULL,
    version bigint NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', vacuum_truncate='false');
CREATE TABLE tasker.workers (
    id uuid NOT NULL,
    connection bigint NOT NULL,
    lease_ends_at timestamp with time zone NOT NULL,
    namespaces text[] NOT NULL,
    callables text[] NOT NULL,
    version text NOT NULL,
    slots integer NOT NULL,
    connected_at timestamp with time zone DEFAULT now() NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    pool text,
    edition text
);
INSERT INTO tasker.catalog VALUES
	(true, 12, 'ad032bdd-a754-40d7-bc83-37be440a598f', '{0,0,0}');
INSERT INTO tasker.checkpoints VALUES
	('01a2ae4d-8759-70b6-8dea-18c731f77ddd', 0, '2026-12-25 17:44:06.270748+00', 0, '0', '{"sum":0}', '{"{\"cursor\" : 0, \"timestamp\" : \"2026-12-25T17:44:06.270748+00:00\"}"}');
INSERT INTO tasker.claims VALUES
	(4742722573052351798, '01a2ae4d-833f-7289-9ff3-3064247b62b0', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 65536),
	(4822255811958554716, '01a2ae4d-8659-758e-8e33-1925f64860c8', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 65538),
	(-8678627932969694825, '01a2ae4d-8659-758e-8e33-1925f64860c8', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 65539),
	(7097327625272649653, '01a2ae4d-8759-70b6-8dea-18c731f77ddd', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 0);
INSERT INTO tasker.dead_letters VALUES
	('01a2ae4d-817c-7114-a5c1-9e285d73f691', '01a2ae4d-8142-7211-9456-2527ab2d6582', '2026-12-25 17:44:04.73725+00', '2026-12-25 17:44:04.89506+00', '2026-12-25 17:44:04.89506+00', 'max_retries_exceeded', 'manually_resolved', NULL, NULL, NULL, 'blocked_by_failures', 0, 0, '[{"step" : 0, "batch_id" : null, "attempts" : 1, "error" : {"message" : "no such card", "error_type" : "permanent_error", "retryable" : false}}]'),
	('01a2ae4d-82b3-723a-9418-99dd1284129b', '01a2ae4d-8290-7637-a055-4350ed5e863b', '2026-12-25 17:44:05.044181+00', '2026-12-25 17:44:05.080463+00', '2026-12-25 17:44:05.080463+00', 'max_retries_exceeded', 'cancelled', NULL, NULL, NULL, 'blocked_by_failures', 0, 0, '[{"step" : 0, "batch_id" : null, "attempts" : 1, "error" : {"message" : "no such card", "error_type" : "permanent_error", "retryable" : false}}]'),
	('01a2ae4d-8499-7402-92fa-adaceb4c05cf', '01a2ae4d-8476-77d3-9c93-952d43a85b4a', '2026-12-25 17:44:05.5309+00', '2026-12-25 17:44:05.605377+00', NULL, 'max_retries_exceeded', 'pending', NULL, 'asked the bank', '{"ticket":12}', 'blocked_by_failures', 0, 0, '[{"step" : 0, "batch_id" : null, "attempts" : 1, "error" : {"message" : "no such card", "error_type" : "permanent_error", "retryable" : false}}]'),
	('01a2ae4d-8559-71a0-b62e-7d2b6f660d1f', '01a2ae4d-84ee-7564-b181-276092889246', '2026-12-25 17:44:05.72256+00', '2026-12-25 17:44:05.72256+00', NULL, 'worker_unavailable', 'pending', NULL, NULL, '{"detection_method" : "automatic_staleness", "time_in_state_minutes" : 60, "threshold_minutes" : 30}', 'steps_in_process', 60, 30, '[{"step" : 0, "batch_id" : null, "attempts" : 0, "error" : {"message" : "The task passed its limit of 30 minutes, and was given up", "error_type" : "task_stale", "retryable" : false}}]');
INSERT INTO tasker.migrations VALUES
	(1, 'tables', '2026-12-25 17:44:03.323605+00', true, '\x961f423071362d5dfa10bba586cf623660355479fcd81522fd68cbf129c63610a67f43ca12ae2a297de246f1c7f0d103', 171374830),
	(2, 'commit', '2026-12-25 17:44:03.323605+00', true, '\xa0ddc7ffebe83c55fbf7bb2a8ce4ae718309f8ec5d641ad3478a86c7a905a192e7ce31e17d53efc816d79fc8f5735bb2', 8594139),
	(3, 'pools', '2026-12-25 17:44:03.323605+00', true, '\x3b80bad5aaf967f7b5a89842dd20b7dd0777afb09ff852677d5c56732d6edc3b4ba869e482e067e4a1df9345726f6e09', 6934631),
	(4, 'runs', '2026-12-25 17:44:03.323605+00', true, '\xd22271b5031da4a7fa6ee9a218cbc01b33e49e1ee8c4cd5d3c4cf776cbcb68db98c227617c9e80b0c9dca3214b32288d', 18174513),
	(5, 'requests', '2026-12-25 17:44:03.323605+00', true, '\xcdeb61e838d39dd2e72fa52288abf92da3989b159a530a367ee070ec21443be16d4115188a74c05288f395eebecf5fa8', 43830125),
	(6, 'upkeep', '2026-12-25 17:44:03.323605+00', true, '\x1f3e9bb313d8ac565d24192fa43e925cdb008d3f729a7d696054ce5d2be483aba0adb671545c45c168252822718c5df5', 13085877),
	(7, 'lookups', '2026-12-25 17:44:03.323605+00', true, '\xe5ef1f895413ca90e5dab6a86ef733ebecdd8c0d9ed12cfab7f5cd100ea29cf55e084f463f0eaaf522f02fa06046d680', 2816267);
INSERT INTO tasker.outbox OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-25 17:44:04.636612+00', '2026-12-25 17:44:19.657807+00', 1754, 3, 'shop', '{"event_id":"01a2ae4d-810b-7357-9c57-6a08f21e915b","event_name":"order.paid","event_version":"1.0","payload":{"payload":{"none":null,"note":"naïve ''quoted'' ✓","paid":42.5},"execution_result":{"step_uuid":"01a2ae4d-8099-731e-a708-adcd8744fc4f","success":true,"status":"completed","result":{"none":null,"note":"naïve ''quoted'' ✓","paid":42.5},"error":null,"metadata":{"execution_time_ms":3,"retryable":false,"started_at":"2026-12-25T17:44:04.590637108Z","completed_at":"2026-12-25T17:44:04.593637108Z","worker_id":"01a2ae4d-7e02-7337-8fe1-4e26d8005946","handler_version":"1.0.0","error_code":null,"error_type":null,"custom":{},"context":{}}},"task_sequence_step":{"task":{"task":{"task_uuid":"01a2ae4d-8099-731e-a708-adcd8745fc4e","correlation_id":"01a2ae4d-8099-731e-a708-adcc0ab42315","context":{"order_id":7}},"namespace_name":"shop","task_name":"order","task_version":"2.1.0"},"workflow_step":{"workflow_step_uuid":"01a2ae4d-8099-731e-a708-adcd8744fc4f","name":"charge","attempts":1,"inputs":{"result":{"none":null,"note":"naïve ''quoted'' ✓","paid":42.5}}},"dependency_results":{"validate":{"step_uuid":"01a2ae4d-8099-731e-a708-adcd8745fc4f","success":true,"status":"completed","result":{"method":"call"},"error":null,"metadata":{"custom":{"note":"kept"}}}},"step_definition":{"name":"charge","handler":{"callable":"builtin.echo","method":"call","resolver":null,"initialization":{"result":{"none":null,"note":"naïve ''quoted'' ✓","paid":42.5}}}}}},"metadata":{"correlation_id":"01a2ae4d-8099-731e-a708-adcc0ab42315","fired_at":"2026-12-25T17:44:04.619773869Z","fired_by":"DefaultDomainEventPublisher","namespace":"shop","step_name":"charge","step_uuid":"01a2ae4d-8099-731e-a708-adcd8744fc4f","task_uuid":"01a2ae4d-8099-731e-a708-adcd8745fc4e"}}');
INSERT INTO tasker.queue VALUES
	(1798220645130131, '01a2ae4d-82fe-772c-b792-2a1c217fad05', 0, 'builtin.exec', 'default');
INSERT INTO tasker.revisions VALUES
	('\xcbb7c522d23da79537c2f6d58bdbc53f896283686008c5c26df3f4fcee752d7e', 'order', '{"description":"Takes an order","domainEvents":[{"description":"The money arrived","name":"order.paid"}],"identityStrategy":"strict","inputSchema":{"properties":{"order_id":{"type":"integer"}},"required":["order_id"],"type":"object"},"lifecycle":{"autoDlqOnTimeout":true,"maxDurationMinutes":600,"maxWaitingForRetryMinutes":60,"stalenessAction":"dlq"},"metadata":{"author":"ann","tags":["retail"],"team":"checkout"},"name":"order","namespace":"shop","steps":[{"description":"Checks the basket","handler":{"callable":"conformance.results","method":"call","resolver":"explicit_mapping"},"name":"validate","resultSchema":{"type":"object"},"retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"timeoutSeconds":45,"type":"standard"},{"dependencies":["validate"],"handler":{"callable":"builtin.echo","initialization":{"result":{"none":null,"note":"naïve ''quoted'' ✓","paid":42.5}},"method":"call"},"name":"charge","publishesEvents":[{"condition":"success","deliveryMode":"durable","name":"order.paid","schema":{"required":["paid"],"type":"object"}},{"condition":"permanent_failure","deliveryMode":"broadcast","name":"order.declined"}],"retry":{"backoff":"fibonacci","backoffBaseMs":250,"maxAttempts":5,"maxBackoffMs":9000,"retryable":true},"systemDependency":"bank","timeoutSeconds":45,"type":"standard"}],"systemDependencies":{"primary":"shop","secondary":["bank"]},"version":"2.1.0"}', NULL),
	('\x4586e841140abce6da4ac36ca432fd6967ea5dcc3901262145b705fe761ca620', 'revised', '{"identityStrategy":"caller_provided","lifecycle":{"stalenessAction":"dlq"},"name":"revised","namespace":"default","steps":[{"handler":{"callable":"builtin.signal","method":"call"},"name":"approval","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["approval"],"handler":{"callable":"builtin.echo","method":"call"},"name":"second_ending","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\x2e34cef09cc9c11c14d01c9e8b7c1456cf2c0ec7630491a62cdbfeee4413188d', 'revised', '{"identityStrategy":"caller_provided","lifecycle":{"stalenessAction":"dlq"},"name":"revised","namespace":"default","steps":[{"handler":{"callable":"builtin.signal","method":"call"},"name":"approval","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["approval"],"handler":{"callable":"builtin.echo","method":"call"},"name":"first_ending","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', '2026-12-25 17:44:04.198424+00'),
	('\x9a7318ab11fc1fa318c53c4430b9fa93fa1a10a1657286ec6a6fb55a31daf05b', 'queued', '{"identityStrategy":"always_unique","lifecycle":{"maxStepsInProcessMinutes":30,"stalenessAction":"error"},"name":"queued","namespace":"default","steps":[{"handler":{"callable":"builtin.exec","initialization":{"command":["echo","{}"]},"method":"call"},"name":"run","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["run"],"handler":{"callable":"builtin.echo","method":"call"},"name":"last","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\xdcd4396f306c26843209b0e660db0f9ee342e1eb114f6cbdfc35f8173b951d6e', 'running', '{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"running","namespace":"default","steps":[{"handler":{"callable":"builtin.echo","initialization":{"result":{"stored_by":"0.1.0"}},"method":"call"},"name":"first","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["first"],"handler":{"callable":"conformance.blocking","initialization":{"gate":"gate"},"method":"call"},"name":"held","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["held"],"handler":{"callable":"conformance.injected","method":"call"},"name":"last","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\xa25850b957c38c7ef4d1d49b95e4a01850901f2ea52681078c3123047b866611', 'retrying', '{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"retrying","namespace":"default","steps":[{"handler":{"callable":"conformance.raise","initialization":{"error":"retryable","times":1},"method":"call"},"name":"flaky","retry":{"backoff":"exponential","backoffBaseMs":86400000,"maxAttempts":3,"maxBackoffMs":86400000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\xb9760c8ddabf7597c5602000a50dc989a4fcb39a106abebeeafa9a676b82ee3c', 'sleeping', '{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"sleeping","namespace":"default","steps":[{"handler":{"callable":"builtin.sleep","initialization":{"duration":"7d"},"method":"call"},"name":"sleep","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\x6c0db15a732c810306580610981de85078d49897f6aee18f01bba845c706560f', 'signals', '{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"signals","namespace":"default","steps":[{"handler":{"callable":"builtin.signal","method":"call"},"name":"approval","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["approval"],"handler":{"callable":"builtin.signal","method":"call"},"name":"early","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\xcba2aceb124372125e75c00a1ec323597a9d17ff88fa8dd215f919bbb1e6f1dc', 'failing', '{"identityStrategy":"always_unique","lifecycle":{"stalenessAction":"dlq"},"name":"failing","namespace":"default","steps":[{"handler":{"callable":"conformance.raise","initialization":{"error":"permanent"},"method":"call"},"name":"fail","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["fail"],"handler":{"callable":"builtin.echo","method":"call"},"name":"last","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\x85dde5f8698679da494929ac2c3bcf111e02c84e0f145fdf37494920e57b9938', 'decision', '{"identityStrategy":"always_unique","lifecycle":{"stalenessAction":"dlq"},"name":"decision","namespace":"default","steps":[{"handler":{"callable":"builtin.signal","method":"call"},"name":"choose","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"decision"},{"dependencies":["choose"],"handler":{"callable":"builtin.signal","method":"call"},"name":"approval","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["choose"],"handler":{"callable":"builtin.echo","method":"call"},"name":"shortcut","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"},{"dependencies":["approval","shortcut"],"handler":{"callable":"builtin.echo","method":"call"},"name":"join","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"deferred_convergence"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\xd98c66c9c52cb000e548ebbf929978a1b229d3e60e0e6280feaf8d5e55232ba8', 'batch', '{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"batch","namespace":"default","steps":[{"handler":{"callable":"conformance.split","initialization":{"batch_size":10,"total_items":40},"method":"call"},"name":"split","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"batchable"},{"batchConfig":{"batchSize":1000,"cursorField":"row","failureStrategy":"isolate","parallelism":2},"dependencies":["split"],"handler":{"callable":"conformance.blocking","initialization":{"gate":"gate"},"method":"call"},"name":"part","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"batch_worker"},{"dependencies":["part"],"handler":{"callable":"conformance.join","method":"call"},"name":"join","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"deferred_convergence"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL),
	('\xe50cb40488a4714b36a4996452774490da8f6d5175a0d08b72e2726bb2393c24', 'checkpoint', '{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"checkpoint","namespace":"default","steps":[{"handler":{"callable":"conformance.count","initialization":{"gate":"gate","until":2},"method":"call"},"name":"count","retry":{"backoff":"exponential","backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"systemDependencies":{"primary":"default"},"version":"1.0.0"}', NULL);
INSERT INTO tasker.sql_requests VALUES
	('01a2ae4d-947c-7806-a23b-38c938fb87b2', '2026-12-25 17:44:09.603022+00', 0, '{"namespace" : "shop", "name" : "order", "version" : null, "context" : {"order_id": 8}, "idempotency_key" : null, "priority" : 0, "tags" : ["from_sql"], "initiator" : "tasker", "source_system" : "sql", "reason" : null, "correlation_id" : null, "parent_correlation_id" : null}');
INSERT INTO tasker.step_data VALUES
	('01a2ae4d-8596-7341-9241-87172d4ffbf9', 65536, '2026-12-25 17:44:05.827532+00', NULL, '{"sent":"early"}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65536, '2026-12-25 17:44:06.013086+00', NULL, '{"batch_processing_outcome":{"cursor_configs":[{"batch_id":"001","batch_size":10,"end_cursor":10,"start_cursor":0},{"batch_id":"002","batch_size":10,"end_cursor":20,"start_cursor":10},{"batch_id":"003","batch_size":10,"end_cursor":30,"start_cursor":20},{"batch_id":"004","batch_size":10,"end_cursor":40,"start_cursor":30}],"total_items":40,"type":"create_batches","worker_count":4,"worker_template_name":"part"},"total_items":40,"worker_count":4,"worker_template":"part"}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65537, '2026-12-25 17:44:06.013086+00', '001', '{"cursor":{"batch_id":"001","batch_size":10,"end_cursor":10,"start_cursor":0},"is_no_op":false}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65538, '2026-12-25 17:44:06.013086+00', '002', '{"cursor":{"batch_id":"002","batch_size":10,"end_cursor":20,"start_cursor":10},"is_no_op":false}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65539, '2026-12-25 17:44:06.013086+00', '003', '{"cursor":{"batch_id":"003","batch_size":10,"end_cursor":30,"start_cursor":20},"is_no_op":false}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65540, '2026-12-25 17:44:06.013086+00', '004', '{"cursor":{"batch_id":"004","batch_size":10,"end_cursor":40,"start_cursor":30},"is_no_op":false}');
INSERT INTO tasker.step_history VALUES
	('01a2ae4d-7ef6-711c-a7a5-5f844a0adb5a', 0, 1, '2026-12-25 17:44:04.131778+00', 1, 0, 0, false, false, 'pending', 'in_progress', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-7f7a-771a-b5ad-2e804c633341', 0, 1, '2026-12-25 17:44:04.251061+00', 1, 0, 0, false, false, 'pending', 'in_progress', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 0, 1, '2026-12-25 17:44:04.519582+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 2931431115989037813, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 0, 2, '2026-12-25 17:44:04.56773+00', 1, 0, 0, false, false, 'in_progress', 'complete', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 2931431115989037813, NULL, 18, 17, '{"method":"call"}', NULL, '{"note":"kept"}', '2.1.0', NULL, NULL),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 65536, 2, '2026-12-25 17:44:04.56773+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -8492632379832125460, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 65536, 3, '2026-12-25 17:44:04.636914+00', 1, 0, 0, false, false, 'in_progress', 'complete', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -8492632379832125460, NULL, 3, 54, '{"none":null,"note":"naïve ''quoted'' ✓","paid":42.5}', NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 0, 1, '2026-12-25 17:44:04.688945+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -2466251445476516681, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 0, 2, '2026-12-25 17:44:04.73725+00', 1, 0, 0, false, false, 'in_progress', 'error', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -2466251445476516681, NULL, 0, NULL, NULL, '{"message":"no such card","error_type":"permanent_error","error_code":null,"retryable":false,"retry_after_ms":null}', NULL, NULL, NULL, NULL),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 0, 3, '2026-12-25 17:44:04.89506+00', 1, 0, 0, false, false, 'error', 'resolved_manually', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '{"action_type":"resolve_manually","by":"ann","reason":"not needed","metadata":null}', NULL),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 65536, 3, '2026-12-25 17:44:04.89506+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -706716124192901566, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 65536, 4, '2026-12-25 17:44:04.918954+00', 1, 0, 0, false, false, 'in_progress', 'complete', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -706716124192901566, NULL, 0, 14, '{"name":"Ada"}', NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 0, 1, '2026-12-25 17:44:05.009541+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 7568816537646955107, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 0, 2, '2026-12-25 17:44:05.044181+00', 1, 0, 0, false, false, 'in_progress', 'error', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 7568816537646955107, NULL, 0, NULL, NULL, '{"message":"no such card","error_type":"permanent_error","error_code":null,"retryable":false,"retry_after_ms":null}', NULL, NULL, NULL, NULL),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 0, 3, '2026-12-25 17:44:05.080463+00', 1, 0, 0, false, false, 'error', 'cancelled', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 65536, 3, '2026-12-25 17:44:05.080463+00', 0, 1, 0, false, false, 'pending', 'cancelled', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-82fe-772c-b792-2a1c217fad05', 0, 1, '2026-12-25 17:44:05.131096+00', 0, 0, 0, false, false, 'pending', 'enqueued', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-833f-7289-9ff3-3064247b62b0', 0, 1, '2026-12-25 17:44:05.20344+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -8082343244965593909, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-833f-7289-9ff3-3064247b62b0', 0, 2, '2026-12-25 17:44:05.224653+00', 1, 0, 0, false, false, 'in_progress', 'complete', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -8082343244965593909, NULL, 9, 21, '{"stored_by":"0.1.0"}', NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-833f-7289-9ff3-3064247b62b0', 65536, 2, '2026-12-25 17:44:05.224653+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 4742722573052351798, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-83c9-73b8-8d15-6ccf60731370', 0, 1, '2026-12-25 17:44:05.342858+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -4700178123625467337, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-83c9-73b8-8d15-6ccf60731370', 0, 2, '2026-12-25 17:44:05.367503+00', 1, 0, 0, false, false, 'in_progress', 'waiting_for_retry', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -4700178123625467337, '2026-12-26 17:24:28.445155+00', 0, NULL, NULL, '{"message":"try later","error_type":"retryable_error","error_code":null,"retryable":true,"retry_after_ms":null}', NULL, NULL, NULL, NULL),
	('01a2ae4d-8436-74af-a157-1b1ed1ae9086', 0, 1, '2026-12-25 17:44:05.440053+00', 1, 0, 0, false, false, 'pending', 'in_progress', NULL, NULL, '2027-01-01 17:44:05.440053+00', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8476-77d3-9c93-952d43a85b4a', 0, 1, '2026-12-25 17:44:05.495499+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 6491011848341301604, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8476-77d3-9c93-952d43a85b4a', 0, 2, '2026-12-25 17:44:05.5309+00', 1, 0, 0, false, false, 'in_progress', 'error', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 6491011848341301604, NULL, 0, NULL, NULL, '{"message":"no such card","error_type":"permanent_error","error_code":null,"retryable":false,"retry_after_ms":null}', NULL, NULL, NULL, NULL),
	('01a2ae4d-84ee-7564-b181-276092889246', 0, 1, '2026-12-25 17:44:05.617609+00', 0, 0, 0, false, false, 'pending', 'enqueued', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-84ee-7564-b181-276092889246', 0, 2, '2026-12-25 17:44:05.72256+00', 0, 0, 0, false, false, 'enqueued', 'error', NULL, NULL, NULL, 0, NULL, NULL, '{"message":"The task passed its limit of 30 minutes, and was given up","error_type":"task_stale","error_code":null,"retryable":false,"retry_after_ms":null}', NULL, NULL, NULL, NULL),
	('01a2ae4d-8596-7341-9241-87172d4ffbf9', 0, 1, '2026-12-25 17:44:05.795543+00', 1, 0, 0, false, false, 'pending', 'in_progress', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8596-7341-9241-87172d4ffbf9', 65536, 2, '2026-12-25 17:44:05.827532+00', 0, 1, 0, false, true, 'pending', 'pending', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-85da-76a7-ae7e-fde2b5620055', 0, 1, '2026-12-25 17:44:05.859384+00', 1, 0, 0, false, false, 'pending', 'in_progress', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 0, 1, '2026-12-25 17:44:05.88142+00', 1, 0, 0, false, false, 'pending', 'in_progress', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 0, 2, '2026-12-25 17:44:05.931895+00', 1, 0, 0, false, false, 'in_progress', 'complete', NULL, NULL, NULL, 0, 76, '{"decision_point_outcome":{"step_names":["approval"],"type":"create_steps"}}', NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 65536, 2, '2026-12-25 17:44:05.931895+00', 1, 0, 0, true, false, 'undecided', 'in_progress', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 131072, 2, '2026-12-25 17:44:05.931895+00', 0, 0, 0, false, false, 'undecided', 'dropped', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 196608, 2, '2026-12-25 17:44:05.931895+00', 0, 1, 0, true, false, 'undecided', 'pending', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 0, 1, '2026-12-25 17:44:05.998283+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 7249768240598326317, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 0, 2, '2026-12-25 17:44:06.013086+00', 1, 0, 0, false, false, 'in_progress', 'complete', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 7249768240598326317, NULL, 0, 471, '{"batch_processing_outcome":{"cursor_configs":[{"batch_id":"001","batch_size":10,"end_cursor":10,"start_cursor":0},{"batch_id":"002","batch_size":10,"end_cursor":20,"start_cursor":10},{"batch_id":"003","batch_size":10,"end_cursor":30,"start_cursor":20},{"batch_id":"004","batch_size":10,"end_cursor":40,"start_cursor":30}],"total_items":40,"type":"create_batches","worker_count":4,"worker_template_name":"part"},"total_items":40,"worker_count":4,"worker_template":"part"}', NULL, NULL, '2.1.0', NULL, NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65536, 2, '2026-12-25 17:44:06.013086+00', 0, 0, 0, true, false, 'undecided', 'batched', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '{"size":4,"open":4,"closed":false,"under_way":2,"pending":[{"start":2,"end":4}]}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65537, 2, '2026-12-25 17:44:06.013086+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 8032426640784273270, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65538, 2, '2026-12-25 17:44:06.013086+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 4822255811958554716, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 131072, 2, '2026-12-25 17:44:06.013086+00', 0, 1, 0, true, false, 'undecided', 'pending', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65536, 3, '2026-12-25 17:44:06.133542+00', 0, 0, 0, true, false, 'batched', 'batched', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '{"size":4,"open":3,"closed":false,"under_way":2,"pending":[{"start":3,"end":4}]}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65537, 3, '2026-12-25 17:44:06.133542+00', 1, 0, 0, false, false, 'in_progress', 'complete', NULL, NULL, NULL, 0, 22, '{"items_processed":10}', NULL, NULL, NULL, '{"action_type":"complete_manually","by":"ann","reason":"done by hand","metadata":null}', NULL),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 65539, 3, '2026-12-25 17:44:06.133542+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -8678627932969694825, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8759-70b6-8dea-18c731f77ddd', 0, 1, '2026-12-25 17:44:06.248034+00', 1, 0, 0, false, false, 'pending', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', -7006488934292139244, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
	('01a2ae4d-8759-70b6-8dea-18c731f77ddd', 0, 2, '2026-12-25 17:44:06.270748+00', 1, 0, 0, false, false, 'in_progress', 'in_progress', '01a2ae4d-7e02-7337-8fe1-4e26d8005946', 7097327625272649653, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO tasker.task_history VALUES
	('01a2ae4d-7ef6-711c-a7a5-5f844a0adb5a', 1, '2026-12-25 17:44:04.131778+00', 'pending', 'waiting_for_dependencies'),
	('01a2ae4d-7f7a-771a-b5ad-2e804c633341', 1, '2026-12-25 17:44:04.251061+00', 'pending', 'waiting_for_dependencies'),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 1, '2026-12-25 17:44:04.519582+00', 'pending', 'steps_in_process'),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 3, '2026-12-25 17:44:04.636914+00', 'steps_in_process', 'complete'),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 1, '2026-12-25 17:44:04.688945+00', 'pending', 'steps_in_process'),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 2, '2026-12-25 17:44:04.73725+00', 'steps_in_process', 'blocked_by_failures'),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 3, '2026-12-25 17:44:04.89506+00', 'blocked_by_failures', 'steps_in_process'),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 4, '2026-12-25 17:44:04.918954+00', 'steps_in_process', 'complete'),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 1, '2026-12-25 17:44:05.009541+00', 'pending', 'steps_in_process'),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 2, '2026-12-25 17:44:05.044181+00', 'steps_in_process', 'blocked_by_failures'),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 3, '2026-12-25 17:44:05.080463+00', 'blocked_by_failures', 'cancelled'),
	('01a2ae4d-82fe-772c-b792-2a1c217fad05', 1, '2026-12-25 17:44:05.131096+00', 'pending', 'steps_in_process'),
	('01a2ae4d-833f-7289-9ff3-3064247b62b0', 1, '2026-12-25 17:44:05.20344+00', 'pending', 'steps_in_process'),
	('01a2ae4d-83c9-73b8-8d15-6ccf60731370', 1, '2026-12-25 17:44:05.342858+00', 'pending', 'steps_in_process'),
	('01a2ae4d-83c9-73b8-8d15-6ccf60731370', 2, '2026-12-25 17:44:05.367503+00', 'steps_in_process', 'waiting_for_retry'),
	('01a2ae4d-8436-74af-a157-1b1ed1ae9086', 1, '2026-12-25 17:44:05.440053+00', 'pending', 'waiting_for_dependencies'),
	('01a2ae4d-8476-77d3-9c93-952d43a85b4a', 1, '2026-12-25 17:44:05.495499+00', 'pending', 'steps_in_process'),
	('01a2ae4d-8476-77d3-9c93-952d43a85b4a', 2, '2026-12-25 17:44:05.5309+00', 'steps_in_process', 'blocked_by_failures'),
	('01a2ae4d-84ee-7564-b181-276092889246', 1, '2026-12-25 17:44:05.617609+00', 'pending', 'steps_in_process'),
	('01a2ae4d-84ee-7564-b181-276092889246', 2, '2026-12-25 17:44:05.72256+00', 'steps_in_process', 'error'),
	('01a2ae4d-8596-7341-9241-87172d4ffbf9', 1, '2026-12-25 17:44:05.795543+00', 'pending', 'waiting_for_dependencies'),
	('01a2ae4d-85da-76a7-ae7e-fde2b5620055', 1, '2026-12-25 17:44:05.859384+00', 'pending', 'waiting_for_dependencies'),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 1, '2026-12-25 17:44:05.88142+00', 'pending', 'waiting_for_dependencies'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 1, '2026-12-25 17:44:05.998283+00', 'pending', 'steps_in_process'),
	('01a2ae4d-8759-70b6-8dea-18c731f77ddd', 1, '2026-12-25 17:44:06.248034+00', 'pending', 'steps_in_process');
INSERT INTO tasker.task_progress VALUES
	('01a2ae4d-7ef6-711c-a7a5-5f844a0adb5a', 1, '2026-12-25 17:44:04.131778+00', '2026-12-25 17:44:04.131778+00', NULL, NULL, 2, 0, 0, 1, 0, 0, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_dependencies'),
	('01a2ae4d-7f7a-771a-b5ad-2e804c633341', 1, '2026-12-25 17:44:04.251061+00', '2026-12-25 17:44:04.251061+00', NULL, NULL, 2, 0, 0, 1, 0, 0, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_dependencies'),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', 3, '2026-12-25 17:44:04.636914+00', '2026-12-25 17:44:04.519582+00', '2026-12-25 17:44:04.636914+00', NULL, 2, 0, 0, 0, 0, 2, 0, 0, NULL, NULL, false, false, false, false, 'complete'),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', 4, '2026-12-25 17:44:04.918954+00', '2026-12-25 17:44:04.89506+00', '2026-12-25 17:44:04.918954+00', -4673210448633526931, 2, 0, 0, 0, 0, 2, 0, 0, NULL, NULL, false, false, false, true, 'complete'),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', 3, '2026-12-25 17:44:05.080463+00', '2026-12-25 17:44:05.045823+00', '2026-12-25 17:44:05.080463+00', -5088966840196789383, 2, 0, 0, 0, 0, 0, 0, 2, NULL, NULL, false, false, false, true, 'cancelled'),
	('01a2ae4d-82fe-772c-b792-2a1c217fad05', 1, '2026-12-25 17:44:05.131096+00', '2026-12-25 17:44:05.131096+00', NULL, NULL, 2, 1, 0, 0, 0, 0, 0, 0, 30, 1440, false, false, false, false, 'steps_in_process'),
	('01a2ae4d-833f-7289-9ff3-3064247b62b0', 2, '2026-12-25 17:44:05.224653+00', '2026-12-25 17:44:05.20344+00', NULL, NULL, 3, 0, 1, 0, 0, 1, 0, 0, 30, 1440, false, false, false, false, 'steps_in_process'),
	('01a2ae4d-83c9-73b8-8d15-6ccf60731370', 2, '2026-12-25 17:44:05.367503+00', '2026-12-25 17:44:05.342858+00', NULL, NULL, 1, 0, 0, 0, 1, 0, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_retry'),
	('01a2ae4d-8436-74af-a157-1b1ed1ae9086', 1, '2026-12-25 17:44:05.440053+00', '2026-12-25 17:44:05.440053+00', NULL, NULL, 1, 0, 0, 1, 0, 0, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_dependencies'),
	('01a2ae4d-8476-77d3-9c93-952d43a85b4a', 2, '2026-12-25 17:44:05.5309+00', '2026-12-25 17:44:05.495499+00', NULL, NULL, 2, 0, 0, 0, 0, 0, 1, 0, NULL, NULL, false, false, false, true, 'blocked_by_failures'),
	('01a2ae4d-84ee-7564-b181-276092889246', 2, '2026-12-25 17:44:05.72256+00', '2026-12-25 17:44:05.617609+00', '2026-12-25 17:44:05.72256+00', NULL, 2, 0, 0, 0, 0, 0, 1, 0, NULL, NULL, false, false, false, true, 'error'),
	('01a2ae4d-8596-7341-9241-87172d4ffbf9', 2, '2026-12-25 17:44:05.827532+00', '2026-12-25 17:44:05.827532+00', NULL, 1230010380447180186, 2, 0, 0, 1, 0, 0, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_dependencies'),
	('01a2ae4d-85da-76a7-ae7e-fde2b5620055', 1, '2026-12-25 17:44:05.859384+00', '2026-12-25 17:44:05.859384+00', NULL, NULL, 1, 0, 0, 1, 0, 0, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_dependencies'),
	('01a2ae4d-85f6-7054-a714-dd6964968477', 2, '2026-12-25 17:44:05.931895+00', '2026-12-25 17:44:05.931895+00', NULL, -190770019275381117, 3, 0, 0, 1, 0, 1, 0, 0, NULL, NULL, false, false, false, false, 'waiting_for_dependencies'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', 3, '2026-12-25 17:44:06.133542+00', '2026-12-25 17:44:05.998283+00', NULL, -7997793485812170091, 6, 0, 2, 0, 0, 2, 0, 0, 30, 1440, false, false, false, false, 'steps_in_process'),
	('01a2ae4d-8759-70b6-8dea-18c731f77ddd', 2, '2026-12-25 17:44:06.270748+00', '2026-12-25 17:44:06.248034+00', NULL, NULL, 1, 0, 1, 0, 0, 0, 0, 0, 30, 1440, false, false, true, false, 'steps_in_process');
INSERT INTO tasker.tasks VALUES
	('01a2ae4d-7ef6-711c-a7a5-5f844a0adb5a', '01a2ae4d-7ef6-711c-a7a5-5f8386e57a30', NULL, '2026-12-25 17:44:04.131778+00', 1798220644091307, 0, '\x2e34cef09cc9c11c14d01c9e8b7c1456cf2c0ec7630491a62cdbfeee4413188d', '\x51856dbb46d9534f488dacd8a57e81b008f537ba187c0f7c998d1170e0bb7ced', 'default', 'unknown', 'unknown', 'unknown', '{superseded}', NULL, '{}'),
	('01a2ae4d-7f7a-771a-b5ad-2e804c633341', '01a2ae4d-7f7a-771a-b5ad-2e7f57a1c1f2', NULL, '2026-12-25 17:44:04.251061+00', 1798220644246374, 0, '\x4586e841140abce6da4ac36ca432fd6967ea5dcc3901262145b705fe761ca620', '\x885e9d267c320a012fd807964bc97bdb750d8d87abb43a46db25a1cf6b7edfae', 'default', 'unknown', 'unknown', 'unknown', '{revised}', NULL, '{}'),
	('01a2ae4d-8099-731e-a708-adcd8745fc4e', '01a2ae4d-8099-731e-a708-adcc0ab42315', '01900000-0000-7000-8000-000000000000', '2026-12-25 17:44:04.519582+00', 1798040644517859, 5, '\xcbb7c522d23da79537c2f6d58bdbc53f896283686008c5c26df3f4fcee752d7e', '\x7217ca0196b9c89ab6527e14ff83d4487a16db25bdcaf19ded0c2cdd2ade81a5', 'shop', 'ann', 'till', 'a sale', '{complete}', NULL, '{"order_id":7}'),
	('01a2ae4d-8142-7211-9456-2527ab2d6582', '01a2ae4d-8142-7211-9456-25261911d7cd', NULL, '2026-12-25 17:44:04.688945+00', 1798220644687961, 0, '\xcba2aceb124372125e75c00a1ec323597a9d17ff88fa8dd215f919bbb1e6f1dc', NULL, 'default', 'unknown', 'unknown', 'unknown', '{resolved}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-8290-7637-a055-4350ed5e863b', '01a2ae4d-8290-7637-a055-434f711d96e1', NULL, '2026-12-25 17:44:05.009541+00', 1798220645008539, 0, '\xcba2aceb124372125e75c00a1ec323597a9d17ff88fa8dd215f919bbb1e6f1dc', NULL, 'default', 'unknown', 'unknown', 'unknown', '{cancelled}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-82fe-772c-b792-2a1c217fad05', '01a2ae4d-82fe-772c-b792-2a1b07406d12', NULL, '2026-12-25 17:44:05.131096+00', 1798220645130131, 0, '\x9a7318ab11fc1fa318c53c4430b9fa93fa1a10a1657286ec6a6fb55a31daf05b', NULL, 'default', 'unknown', 'unknown', 'unknown', '{queued}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-833f-7289-9ff3-3064247b62b0', '01a2ae4d-833e-77d9-80da-66454195948e', NULL, '2026-12-25 17:44:05.20344+00', 1798220645191615, 0, '\xdcd4396f306c26843209b0e660db0f9ee342e1eb114f6cbdfc35f8173b951d6e', '\x99c6f15dfff55ab9de0a10ce0b2adfca82b6994bcd5367c9111df685ee4ea9fb', 'default', 'unknown', 'unknown', 'unknown', '{running}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-83c9-73b8-8d15-6ccf60731370', '01a2ae4d-83c9-73b8-8d15-6cce0ed043a8', NULL, '2026-12-25 17:44:05.342858+00', 1798220645341855, 0, '\xa25850b957c38c7ef4d1d49b95e4a01850901f2ea52681078c3123047b866611', '\xf0a5f964e2a19e18e641e5d4a3b880b83174200e929cc56755d35809f3ebc258', 'default', 'unknown', 'unknown', 'unknown', '{retrying}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-8436-74af-a157-1b1ed1ae9086', '01a2ae4d-8436-74af-a157-1b1d6a7e0239', NULL, '2026-12-25 17:44:05.440053+00', 1798220645439182, 0, '\xb9760c8ddabf7597c5602000a50dc989a4fcb39a106abebeeafa9a676b82ee3c', '\x8aa837ed91b12b6fd77a43beb763f38bcbb49fb5ddf2ece88bfef3cc5daac5de', 'default', 'unknown', 'unknown', 'unknown', '{sleeping}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-8476-77d3-9c93-952d43a85b4a', '01a2ae4d-8476-77d3-9c93-952c29c31584', NULL, '2026-12-25 17:44:05.495499+00', 1798220645494424, 0, '\xcba2aceb124372125e75c00a1ec323597a9d17ff88fa8dd215f919bbb1e6f1dc', NULL, 'default', 'unknown', 'unknown', 'unknown', '{blocked}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-84ee-7564-b181-276092889246', '01a2ae4d-84ee-7564-b181-275ff72a4fa3', NULL, '2026-12-25 17:44:05.617609+00', 1798220645614283, 0, '\x9a7318ab11fc1fa318c53c4430b9fa93fa1a10a1657286ec6a6fb55a31daf05b', NULL, 'default', 'unknown', 'unknown', 'unknown', '{stale}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-8596-7341-9241-87172d4ffbf9', '01a2ae4d-8596-7341-9241-87161a9710cb', NULL, '2026-12-25 17:44:05.795543+00', 1798220645794267, 0, '\x6c0db15a732c810306580610981de85078d49897f6aee18f01bba845c706560f', '\x6be0b7b9fb1d93abf7b682be8fe9cd960e8e3f15791a735c28fdff28a97d014a', 'default', 'unknown', 'unknown', 'unknown', '{signals}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-85da-76a7-ae7e-fde2b5620055', '01a2ae4d-85da-76a7-ae7e-fde12d5ba49c', NULL, '2026-12-25 17:44:05.859384+00', 1798220645858554, 0, '\x85dde5f8698679da494929ac2c3bcf111e02c84e0f145fdf37494920e57b9938', NULL, 'default', 'unknown', 'unknown', 'unknown', '{undecided}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-85f6-7054-a714-dd6964968477', '01a2ae4d-85f6-7054-a714-dd68c085f2ff', NULL, '2026-12-25 17:44:05.88142+00', 1798220645878671, 0, '\x85dde5f8698679da494929ac2c3bcf111e02c84e0f145fdf37494920e57b9938', NULL, 'default', 'unknown', 'unknown', 'unknown', '{decided}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-8659-758e-8e33-1925f64860c8', '01a2ae4d-8654-76b7-9521-b9cf9423786d', NULL, '2026-12-25 17:44:05.998283+00', 1798220645988686, 0, '\xd98c66c9c52cb000e548ebbf929978a1b229d3e60e0e6280feaf8d5e55232ba8', '\xd6fbd3114163b37d66259f2f1c3d2c9ba177126582b91d8dc1ea7f98e5f2bb8e', 'default', 'unknown', 'unknown', 'unknown', '{batch}', NULL, '{"name":"Ada"}'),
	('01a2ae4d-8759-70b6-8dea-18c731f77ddd', '01a2ae4d-8759-70b6-8dea-18c67235b4bf', NULL, '2026-12-25 17:44:06.248034+00', 1798220646246913, 0, '\xe50cb40488a4714b36a4996452774490da8f6d5175a0d08b72e2726bb2393c24', '\x59aadda26bd5355ad7d4832bd350f432d2741884c0d3c93f3a769eaf2dc72945', 'default', 'unknown', 'unknown', 'unknown', '{checkpoint}', NULL, '{"name":"Ada"}');
INSERT INTO tasker.templates VALUES
	('shop', 'order', '2.1.0', '\xcbb7c522d23da79537c2f6d58bdbc53f896283686008c5c26df3f4fcee752d7e', 'Takes an order', 2, NULL, '2026-12-25 17:44:04.0623+00'),
	('default', 'revised', '1.0.0', '\x4586e841140abce6da4ac36ca432fd6967ea5dcc3901262145b705fe761ca620', NULL, 2, NULL, '2026-12-25 17:44:04.192201+00'),
	('default', 'queued', '1.0.0', '\x9a7318ab11fc1fa318c53c4430b9fa93fa1a10a1657286ec6a6fb55a31daf05b', NULL, 2, NULL, '2026-12-25 17:44:04.278112+00'),
	('default', 'running', '1.0.0', '\xdcd4396f306c26843209b0e660db0f9ee342e1eb114f6cbdfc35f8173b951d6e', NULL, 3, NULL, '2026-12-25 17:44:04.306886+00'),
	('default', 'retrying', '1.0.0', '\xa25850b957c38c7ef4d1d49b95e4a01850901f2ea52681078c3123047b866611', NULL, 1, NULL, '2026-12-25 17:44:04.339202+00'),
	('default', 'sleeping', '1.0.0', '\xb9760c8ddabf7597c5602000a50dc989a4fcb39a106abebeeafa9a676b82ee3c', NULL, 1, NULL, '2026-12-25 17:44:04.381073+00'),
	('default', 'signals', '1.0.0', '\x6c0db15a732c810306580610981de85078d49897f6aee18f01bba845c706560f', NULL, 2, NULL, '2026-12-25 17:44:04.396602+00'),
	('default', 'failing', '1.0.0', '\xcba2aceb124372125e75c00a1ec323597a9d17ff88fa8dd215f919bbb1e6f1dc', NULL, 2, NULL, '2026-12-25 17:44:04.427607+00'),
	('default', 'decision', '1.0.0', '\x85dde5f8698679da494929ac2c3bcf111e02c84e0f145fdf37494920e57b9938', NULL, 4, NULL, '2026-12-25 17:44:04.467674+00'),
	('default', 'batch', '1.0.0', '\xd98c66c9c52cb000e548ebbf929978a1b229d3e60e0e6280feaf8d5e55232ba8', NULL, 3, NULL, '2026-12-25 17:44:04.486873+00'),
	('default', 'checkpoint', '1.0.0', '\xe50cb40488a4714b36a4996452774490da8f6d5175a0d08b72e2726bb2393c24', NULL, 1, NULL, '2026-12-25 17:44:04.498677+00');
INSERT INTO tasker.timers VALUES
	('2026-12-26 17:24:28.445155+00', '01a2ae4d-83c9-73b8-8d15-6ccf60731370', 0, 2),
	('2027-01-01 17:44:05.440053+00', '01a2ae4d-8436-74af-a157-1b1ed1ae9086', 0, 1);
INSERT INTO tasker.workers VALUES
	('01a2ae4d-7e02-7337-8fe1-4e26d8005946', 1, '2026-12-25 17:44:23.640208+00', '{}', '{builtin.echo,chaos.step,conformance.blocking,conformance.context,conformance.count,conformance.decide,conformance.fetch,conformance.injected,conformance.join,conformance.part,conformance.raise,conformance.range,conformance.results,conformance.split,conformance.unwritable,conformance.value}', '0.1.0', 10, '2026-12-25 17:44:03.974048+00', '2026-12-25 17:44:08.640208+00', NULL, NULL);
SELECT pg_catalog.setval('tasker.outbox_id_seq', 1, true);
SELECT pg_catalog.setval('tasker.refused_requests_id_seq', 1, false);
ALTER TABLE ONLY tasker.catalog
    ADD CONSTRAINT catalog_pkey PRIMARY KEY (singleton);
ALTER TABLE ONLY tasker.checkpoints
    ADD CONSTRAINT checkpoints_pkey PRIMARY KEY (task_id, step);
ALTER TABLE ONLY tasker.claims
    ADD CONSTRAINT claims_pkey PRIMARY KEY (task_id, step);
ALTER TABLE ONLY tasker.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY tasker.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY tasker.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY tasker.pools
    ADD CONSTRAINT pools_pkey PRIMARY KEY (name);
ALTER TABLE ONLY tasker.purges
    ADD CONSTRAINT purges_pkey PRIMARY KEY (task_id);
ALTER TABLE ONLY tasker.queue
    ADD CONSTRAINT queue_pkey PRIMARY KEY (callable, namespace, rank, task_id, step);
ALTER TABLE ONLY tasker.queued_requests
    ADD CONSTRAINT queued_requests_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY tasker.queued_requests
    ADD CONSTRAINT queued_requests_task_id_key UNIQUE (task_id);
ALTER TABLE ONLY tasker.refused_requests
    ADD CONSTRAINT refused_requests_pkey PRIMARY KEY (id);
ALTER TABLE ONLY tasker.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY tasker.runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (task_id);
ALTER TABLE ONLY tasker.sql_requests
    ADD CONSTRAINT sql_requests_pkey PRIMARY KEY (task_id);
ALTER TABLE ONLY tasker.step_data
    ADD CONSTRAINT step_data_pkey PRIMARY KEY (task_id, step);
ALTER TABLE ONLY tasker.step_history
    ADD CONSTRAINT step_history_pkey PRIMARY KEY (task_id, step, version);
ALTER TABLE ONLY tasker.task_history
    ADD CONSTRAINT task_history_pkey PRIMARY KEY (task_id, version);
ALTER TABLE ONLY tasker.task_progress
    ADD CONSTRAINT task_progress_pkey PRIMARY KEY (task_id);
ALTER TABLE ONLY tasker.tasks
    ADD CONSTRAINT tasks_pkey PRIMARY KEY (id);
ALTER TABLE ONLY tasker.templates
    ADD CONSTRAINT templates_pkey PRIMARY KEY (namespace, name, version);
ALTER TABLE ONLY tasker.timers
    ADD CONSTRAINT timers_pkey PRIMARY KEY (task_id, step, version);
ALTER TABLE ONLY tasker.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);
CREATE INDEX dead_letters_created_at_idx ON tasker.dead_letters USING btree (created_at);
CREATE INDEX dead_letters_task_id_created_at_idx ON tasker.dead_letters USING btree (task_id, created_at);
CREATE UNIQUE INDEX one_pending_dead_letter ON tasker.dead_letters USING btree (task_id) WHERE (status = 'pending'::text);
CREATE INDEX outbox_due_at_id_idx ON tasker.outbox USING btree (due_at, id);
CREATE INDEX queued_requests_received_at_idx ON tasker.queued_requests USING btree (received_at);
CREATE INDEX refused_requests_refused_at_idx ON tasker.refused_requests USING btree (refused_at);
CREATE INDEX refused_requests_task_uuid_idx ON tasker.refused_requests USING btree (task_uuid);
CREATE INDEX revisions_name_idx ON tasker.revisions USING btree (name);
CREATE INDEX revisions_retired_at_idx ON tasker.revisions USING btree (retired_at) WHERE (retired_at IS NOT NULL);
CREATE INDEX sql_requests_due_at_idx ON tasker.sql_requests USING btree (due_at);
CREATE INDEX step_history_task_id_idx ON tasker.step_history USING btree (task_id) WHERE (state = 'resolved_manually'::text);
CREATE INDEX task_progress_finished_at_idx ON tasker.task_progress USING btree (finished_at) WHERE (finished_at IS NOT NULL);
CREATE INDEX task_progress_state_task_id_idx ON tasker.task_progress USING btree (state, task_id) WHERE (state IS NOT NULL);
CREATE INDEX task_progress_task_id_idx ON tasker.task_progress USING btree (task_id) WHERE (((stall_minutes IS NOT NULL) AND (NOT stalled)) OR ((duration_minutes IS NOT NULL) AND (NOT overran)));
CREATE INDEX tasks_created_at_idx ON tasker.tasks USING btree (created_at);
CREATE UNIQUE INDEX tasks_identity_idx ON tasker.tasks USING btree (identity) WHERE (identity IS NOT NULL);
CREATE INDEX tasks_initiator_id_idx ON tasker.tasks USING btree (initiator, id) WHERE (initiator IS NOT NULL);
CREATE INDEX tasks_namespace_id_idx ON tasker.tasks USING btree (namespace, id) WHERE (namespace IS NOT NULL);
CREATE INDEX tasks_revision_id_idx ON tasker.tasks USING btree (revision, id) WHERE (revision IS NOT NULL);
CREATE INDEX tasks_source_system_id_idx ON tasker.tasks USING btree (source_system, id) WHERE (source_system IS NOT NULL);
CREATE INDEX tasks_tags_idx ON tasker.tasks USING gin (tags) WITH (fastupdate=off) WHERE (tags <> '{}'::text[]);
CREATE INDEX templates_owner_idx ON tasker.templates USING btree (owner) WHERE (owner IS NOT NULL);
CREATE INDEX templates_revision_idx ON tasker.templates USING btree (revision);
CREATE INDEX timers_due_at_idx ON tasker.timers USING btree (due_at);
CREATE TRIGGER retire_revision AFTER DELETE OR UPDATE OF revision ON tasker.templates FOR EACH ROW EXECUTE FUNCTION tasker.retire_revision();
ALTER TABLE ONLY tasker.templates
    ADD CONSTRAINT templates_revision_fkey FOREIGN KEY (revision) REFERENCES tasker.revisions(hash);
REVOKE ALL ON FUNCTION tasker.create_task(namespace text, name text, context jsonb, version text, idempotency_key text, priority integer, tags text[], initiator text, source_system text, reason text, correlation_id uuid, parent_correlation_id uuid, announce boolean) FROM PUBLIC;
REVOKE ALL ON FUNCTION tasker.task_status(task_uuid uuid, OUT status text, OUT refusal text) FROM PUBLIC;
