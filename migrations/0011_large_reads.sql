-- What lets a reader skip the history of a large batch, and size a payload before it reads it.

-- The instances and rounds of a large task, by their present status. It only repeats what `step_history` says, and a
-- task that has no row here is read from that.
CREATE TABLE tasker.step_ranges (
    task_id         uuid NOT NULL,
    -- A step's id over 4,096. It keeps a row small, however the statuses alternate.
    block           bigint NOT NULL,
    marks           integer NOT NULL,
    has_due_at      boolean NOT NULL,
    state           text COLLATE "C" NOT NULL,
    -- When a step first and last entered this state. A row outlives its steps for the sake of these.
    first_change_at timestamptz,
    last_change_at  timestamptz,
    steps           int8multirange NOT NULL,
    PRIMARY KEY (task_id, block, state, marks, has_due_at)
) WITH (fillfactor = 45);

-- Each instance and round that has a history, as it was at a version of its task.
CREATE FUNCTION tasker.members_of(task uuid, as_of bigint)
RETURNS TABLE (
    step bigint, marks integer, has_due_at boolean, state text,
    created_at timestamptz, first_change_at timestamptz, last_change_at timestamptz
)
LANGUAGE sql STABLE
AS $$
    SELECT DISTINCT ON (h.step) h.step, coalesce(h.marks, 0), h.due_at IS NOT NULL, h.state, min(h.at) OVER of_step,
        min(h.at) FILTER (WHERE h.from_state <> h.state) OVER of_step,
        max(h.at) FILTER (WHERE h.from_state <> h.state) OVER of_step
    FROM tasker.step_history h
    WHERE h.task_id = task AND h.version <= as_of AND (h.step & 65535 <> 0 OR h.step >> 32 <> 0)
    WINDOW of_step AS (PARTITION BY h.step)
    ORDER BY h.step DESC, h.version DESC
$$;

-- A part of storing a round, after its history. The first call for a task takes in all that came before.
CREATE FUNCTION tasker.update_step_ranges(task uuid, changes tasker.step_update[], committed_at timestamptz)
RETURNS void
LANGUAGE plpgsql
AS $$
DECLARE
    moved record;
BEGIN
    IF NOT EXISTS (SELECT FROM tasker.step_ranges WHERE task_id = task) THEN
        INSERT INTO tasker.step_ranges
        SELECT task, step >> 12, marks, has_due_at, state, min(first_change_at), max(last_change_at),
            range_agg(int8range(step, step + 1))
        FROM tasker.members_of(task, (SELECT version FROM tasker.task_progress WHERE task_id = task))
        GROUP BY 2, 3, 4, 5;
        RETURN;
    END IF;

    FOR moved IN
        SELECT step >> 12 AS block, coalesce(marks, 0) AS marks, num_nonnulls(due_at, delay) > 0 AS has_due_at, state,
            max(committed_at) FILTER (WHERE from_state <> state) AS at, range_agg(int8range(step, step + 1)) AS steps
        FROM unnest(changes) WHERE task_id = task AND (step & 65535 <> 0 OR step >> 32 <> 0)
        GROUP BY 1, 2, 3, 4
    LOOP
        UPDATE tasker.step_ranges SET steps = steps - moved.steps
        WHERE task_id = task AND block = moved.block AND steps && moved.steps;

        INSERT INTO tasker.step_ranges AS stored
        VALUES (task, moved.block, moved.marks, moved.has_due_at, moved.state, moved.at, moved.at, moved.steps)
        ON CONFLICT (task_id, block, state, marks, has_due_at) DO UPDATE
        SET steps = stored.steps + moved.steps, first_change_at = least(stored.first_change_at, moved.at),
            last_change_at = greatest(stored.last_change_at, moved.at);
    END LOOP;
END
$$;

-- The length of a payload's text. Only one that is compressed has to be read for that.
CREATE FUNCTION tasker.bytes_of(payload json)
RETURNS bigint
LANGUAGE sql STABLE
RETURN CASE
    WHEN pg_column_compression(payload) IS NULL THEN coalesce(pg_column_size(payload), 0)
    ELSE octet_length(payload::text)
END;

-- Whether a payload is no longer than `most`, if that is given. It reads no more than that much.
CREATE FUNCTION tasker.is_within(payload json, most bigint)
RETURNS boolean
LANGUAGE sql STABLE
RETURN CASE WHEN most IS NULL THEN true WHEN pg_column_size(payload) > most THEN false ELSE tasker.bytes_of(payload) <= most END;

-- The length of what `step_history.result` holds. A result of over 8 MiB is in object storage, and has a stand-in there.
CREATE FUNCTION tasker.stored_bytes(result_bytes integer)
RETURNS bigint
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN result_bytes > 8388608 THEN 1024 ELSE coalesce(result_bytes, 0) END;
