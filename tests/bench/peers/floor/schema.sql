CREATE SEQUENCE task_ids INCREMENT BY :tasks;

CREATE TABLE tasks (
    id bigint PRIMARY KEY,
    finished boolean NOT NULL,
    input jsonb NOT NULL
);

CREATE TABLE results (
    task_id bigint,
    step integer,
    value jsonb NOT NULL,
    PRIMARY KEY (task_id, step)
);
