-- A pgbench script. Each statement is one commit, and moves :tasks tasks one step on.

WITH ids AS (
    SELECT low, low + :tasks::integer - 1 AS high FROM nextval('task_ids') AS low
), submitted AS (
    INSERT INTO tasks SELECT generate_series(low, high), false, '{"even_number": 2}' FROM ids
)
SELECT low, high FROM ids \gset

INSERT INTO results SELECT generate_series(:low::bigint, :high::bigint), 1, '{"even_number": 4}';

INSERT INTO results SELECT generate_series(:low::bigint, :high::bigint), 2, '{"even_number": 16}';

INSERT INTO results SELECT generate_series(:low::bigint, :high::bigint), 3, '{"even_number": 256}';

WITH recorded AS (
    INSERT INTO results SELECT generate_series(:low::bigint, :high::bigint), 4, '{"even_number": 65536}'
)
UPDATE tasks SET finished = true WHERE id BETWEEN :low::bigint AND :high::bigint;
