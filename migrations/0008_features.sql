-- Keeps new features from releases that do not know them. docs/upgrading.md gives the rules.

-- 0.1.0 keeps working on these tables while they are altered, and it locks them in more than one order. So all the
-- locks are taken here, each with a timeout short enough that in a deadlock it is the migration that gives way.
DO $$
BEGIN
    -- This lock blocks no query. Waiting for it longer than deadlock_timeout makes autovacuum let go.
    SET LOCAL lock_timeout = '5s';
    LOCK tasker.queue, tasker.task_progress, tasker.workers, tasker.timers, tasker.step_history, tasker.claims,
        tasker.tasks, tasker.catalog, tasker.sql_requests, tasker.queued_requests, tasker.refused_requests
        IN SHARE UPDATE EXCLUSIVE MODE;

    SET LOCAL lock_timeout = '100ms';
    FOR try IN 1..10 LOOP
        BEGIN
            IF try % 2 = 0 THEN
                LOCK tasker.task_progress;
            END IF;
            LOCK tasker.queue;
            LOCK tasker.timers IN SHARE ROW EXCLUSIVE MODE;
            LOCK tasker.task_progress, tasker.workers, tasker.step_history, tasker.claims, tasker.tasks;
            LOCK tasker.catalog, tasker.sql_requests, tasker.queued_requests, tasker.refused_requests
                IN SHARE ROW EXCLUSIVE MODE;
            EXIT;
        EXCEPTION WHEN lock_not_available THEN
            IF try = 10 THEN
                RAISE;
            END IF;
            PERFORM pg_sleep(0.1);
        END;
    END LOOP;
    SET LOCAL lock_timeout = '1s';
END
$$;

-- The features that this database has begun to use. A process that does not know one of them may not write.
CREATE TABLE tasker.features (
    name       text PRIMARY KEY,
    -- The first release that has it.
    release    text NOT NULL,
    enabled_at timestamptz NOT NULL DEFAULT now()
);

-- The releases that are older than this schema, and when a process of each was last seen. Each release's migration
-- adds the release before it.
CREATE TABLE tasker.releases (
    release text PRIMARY KEY,
    seen_at timestamptz
);

-- If the first migration was applied before this transaction, 0.1.0 applied it, and may still be running.
INSERT INTO tasker.releases
SELECT '0.1.0', (SELECT clock_timestamp() FROM tasker.migrations WHERE version = 1 AND installed_on < now());

-- The features that a worker announces, and those that a queued step needs of its worker. Null means none.
ALTER TABLE tasker.workers ADD COLUMN features text[];
ALTER TABLE tasker.queue ADD COLUMN features text[];

-- `Suspicion`, which keeps apart the steps that were lost with a worker. Null means none. It is added here, and not by
-- a later migration, because these tables' locks are held now.
ALTER TABLE tasker.step_history ADD COLUMN suspicion smallint;
ALTER TABLE tasker.queue ADD COLUMN suspicion smallint;

-- The bits of `TaskFlags` that have no column of their own.
ALTER TABLE tasker.task_progress ADD COLUMN flags integer NOT NULL DEFAULT 0;

-- How many steps have failed for good as their template allows. They are not among `failed`.
ALTER TABLE tasker.task_progress ADD COLUMN tolerated integer NOT NULL DEFAULT 0;

-- `Marks`, how many rounds the step has begun, the task that it started, and on one row the value of its `input`. A
-- round's `step` has its number above the lower 32 bits.
ALTER TABLE tasker.step_history
    ADD COLUMN marks integer, ADD COLUMN rounds integer, ADD COLUMN child_id uuid, ADD COLUMN input json;

-- The worker must stop the attempt, and then report. Null means no.
ALTER TABLE tasker.claims ADD COLUMN stopping boolean;

-- Fails if the database uses a feature that is not in `known`. It also marks the transaction as that release's, which
-- the triggers below look for.
--
-- The error's code is that of a server which is not accepting connections. So every release treats it as an outage,
-- and neither fails a step nor discards a request because of it.
CREATE FUNCTION tasker.check_release(caller text, known text[])
RETURNS void
LANGUAGE plpgsql
AS $$
DECLARE
    -- Every commit runs this, and an assignment is cheaper than PERFORM.
    mark text := set_config('tasker.release', caller, true);
    unknown text := (SELECT name FROM tasker.features WHERE name <> ALL (known) ORDER BY name LIMIT 1);
BEGIN
    IF unknown IS NOT NULL THEN
        RAISE cannot_connect_now USING
            MESSAGE = format(
                'the database uses the feature `%s`, which needs Tasker %s or later, and this is %s; upgrade it',
                unknown, (SELECT release FROM tasker.features WHERE name = unknown), caller
            ),
            HINT = 'To change this table by hand, first SET tasker.release to the release that you run.',
            CONSTRAINT = 'known_features';
    END IF;
END
$$;

-- Each orchestration process calls this every few seconds. It writes only for a release that is older than the schema.
CREATE FUNCTION tasker.check_in(caller text, known text[])
RETURNS void
LANGUAGE plpgsql
AS $$
BEGIN
    PERFORM tasker.check_release(caller, known);
    UPDATE tasker.releases SET seen_at = clock_timestamp()
    WHERE release = (SELECT release FROM tasker.releases WHERE release = caller FOR UPDATE SKIP LOCKED);
END
$$;

-- 0.1.0 calls neither function, so triggers call them for it, on any statement whose transaction has no mark.
-- The statement that checks in is its expiry of leases, which runs whether or not there is a lease to expire.
CREATE FUNCTION tasker.check_first_release()
RETURNS trigger
LANGUAGE plpgsql
AS $$
BEGIN
    IF (TG_TABLE_NAME, TG_OP) = ('workers', 'DELETE') THEN
        PERFORM tasker.check_in('0.1.0', '{}');
    ELSE
        PERFORM tasker.check_release('0.1.0', '{}');
    END IF;
    -- So that the transaction's later statements are checked too.
    PERFORM set_config('tasker.release', '', true);
    RETURN NULL;
END
$$;

-- They fire after the statement, so that one which waited for a lock sees a feature that was enabled meanwhile.
DO $$
DECLARE
    guarded text;
BEGIN
    FOREACH guarded IN ARRAY ARRAY[
        'INSERT ON tasker.step_history',                -- commits
        'DELETE ON tasker.queue',                       -- discards queued steps
        'DELETE ON tasker.timers',                      -- takes due timers
        'UPDATE OF generation ON tasker.catalog',       -- registers or retires a template
        'INSERT OR UPDATE OR DELETE ON tasker.workers', -- grants, renews or expires leases
        'DELETE ON tasker.task_progress',               -- applies retention
        'UPDATE ON tasker.sql_requests',                -- takes task requests
        'INSERT ON tasker.queued_requests',
        'INSERT ON tasker.refused_requests'
    ] LOOP
        EXECUTE format(
            $sql$ CREATE TRIGGER check_first_release AFTER %s FOR EACH STATEMENT
                  WHEN (coalesce(current_setting('tasker.release', true), '') = '')
                  EXECUTE FUNCTION tasker.check_first_release() $sql$,
            guarded
        );
    END LOOP;
END
$$;
