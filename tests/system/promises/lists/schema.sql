-- The functions, composite types and tables of Tasker's schema, as lines of `Names`.
-- A running process depends on the whole of a function's signature or a type, but a table may gain columns.
SELECT format('function %s(%s) returns %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
FROM pg_proc
WHERE pronamespace = 'tasker'::regnamespace
UNION ALL
SELECT CASE relkind
    WHEN 'c' THEN format('type %s (%s)', relname, string_agg(attname || ' ' || type, ', ' ORDER BY attnum))
    ELSE format('table %s: %s', relname, string_agg(attname || '=' || replace(type, ' ', '_'), ' '))
END
FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid, format_type(atttypid, atttypmod) AS type
WHERE relnamespace = 'tasker'::regnamespace AND relkind IN ('c', 'r', 'v') AND attnum > 0 AND NOT attisdropped
GROUP BY relname, relkind
