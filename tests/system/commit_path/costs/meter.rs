//! Counts what servers ask of PostgreSQL, with no extension. Statements come from PostgreSQL's log, and rows and
//! commits from triggers. Both are complete by the time a server hears of its commit, so nothing is waited for.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Read;

use sqlx::PgPool;

use crate::database::configure;
use crate::support::System;

/// Begins each line of the log, before the backend's process id and the client's name.
const LINE_START: &str = "<log> ";

const RECORD_WRITES: &str = "
    CREATE TABLE public.writes (transaction xid8, kind text);
    CREATE FUNCTION public.record_write() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        INSERT INTO public.writes VALUES (pg_current_xact_id(), TG_OP || ' ' || TG_TABLE_NAME);
        RETURN NULL;
    END $$;
    DO $$
    DECLARE
        name text;
    BEGIN
        FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'tasker' LOOP
            EXECUTE format('CREATE TRIGGER record_write AFTER INSERT OR UPDATE OR DELETE ON tasker.%I
                            FOR EACH ROW EXECUTE FUNCTION public.record_write()', name);
        END LOOP;
    END $$";

pub(super) struct Meter {
    sql: PgPool,
    log: File,
    /// The backends that have run a commit. A server keeps their connections for its commit loop alone.
    commit_backends: BTreeSet<String>,
    /// How many statements were left out of every [`Cost`] so far, as belonging to no task.
    pub other_statements: usize,
}

#[must_use]
pub(super) struct Cost {
    /// `statements`, `commits`, and the rows of each kind of write, such as `INSERT queue`.
    counts: BTreeMap<String, usize>,
    statements: Vec<String>,
}

/// One round trip, so `BEGIN` with its settings is one statement.
struct Statement {
    backend: String,
    text: String,
    parameters: String,
}

impl Meter {
    /// The schema must exist.
    pub(super) async fn install(system: &System) -> Self {
        system.execute(RECORD_WRITES).await;
        configure(&system.sql, "log_line_prefix", format!("{LINE_START}%p %a ")).await;
        configure(&system.sql, "log_statement", "all").await;
        let log = File::open(system.file("postgres/postgres.log")).unwrap();
        Self { sql: system.sql.clone(), log, commit_backends: BTreeSet::new(), other_statements: 0 }
    }

    /// What has been spent on `task` since the last call: every row and commit, the commit loop's statements, and
    /// any other statement that has the task's id in a parameter.
    pub(super) async fn take(&mut self, task: &str) -> Cost {
        let mut log = Vec::new();
        self.log.read_to_end(&mut log).unwrap();
        let sent = statements_of_servers(&String::from_utf8_lossy(&log));
        let commits = sent.iter().filter(|it| it.text.contains("tasker.commit"));
        self.commit_backends.extend(commits.map(|it| it.backend.clone()));
        let (own, others): (Vec<_>, Vec<_>) = (sent.into_iter())
            .partition(|it| self.commit_backends.contains(&it.backend) || it.parameters.contains(task));
        self.other_statements += others.len();

        let writes = sqlx::query_as(
            "WITH taken AS (DELETE FROM public.writes RETURNING *)
             SELECT kind, count(*) FROM taken GROUP BY kind
             UNION ALL SELECT 'commits', count(DISTINCT transaction) FROM taken",
        );
        let writes: Vec<(String, i64)> = writes.fetch_all(&self.sql).await.unwrap();
        let mut counts: BTreeMap<_, _> = writes.into_iter().map(|(kind, n)| (kind, n as usize)).collect();
        counts.insert("statements".into(), own.len());
        Cost { counts, statements: own.into_iter().map(|it| it.text).collect() }
    }

    /// Leaves what has happened so far out of every count.
    pub(super) async fn reset(&mut self) {
        let _ = self.take("").await;
        self.other_statements = 0;
    }
}

impl Cost {
    /// A count that `expected` does not list must be 0.
    #[track_caller]
    pub(super) fn assert_is(self, what: &str, expected: &[(&str, usize)]) {
        let Self { counts, statements } = self;
        let mut compared: BTreeMap<_, _> = counts.iter().map(|(name, n)| (name.as_str(), (*n, 0))).collect();
        for (name, wanted) in expected {
            compared.entry(name).or_default().1 = *wanted;
        }
        let differences: Vec<_> = (compared.into_iter())
            .filter(|(_, (count, wanted))| count != wanted)
            .map(|(name, (count, wanted))| {
                format!("{name} {} from {wanted} to {count}", if count > wanted { "grew" } else { "fell" })
            })
            .collect();
        assert!(
            differences.is_empty(),
            "the cost of {what} has changed: {}.\nIf that is intended, change this test and docs/performance.md. \
             The statements were: {statements:#?}",
            differences.join(", ")
        );
    }
}

/// Leaves out the driver's look-ups of types, which each connection makes once, whenever it is first used.
fn statements_of_servers(log: &str) -> Vec<Statement> {
    let mut statements = Vec::<Statement>::new();
    for entry in log.split(LINE_START) {
        let Some((backend, message)) = entry.split_once(" tasker ") else { continue };
        if let Some(logged) = message.strip_prefix("LOG:  ") {
            // After `statement: ` or `execute NAME: `.
            let Some((_, text)) = logged.split_once(": ") else { continue };
            let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
            statements.push(Statement { backend: backend.into(), text, parameters: String::new() });
        } else if let Some(last) = statements.last_mut().filter(|_| message.starts_with("DETAIL:")) {
            last.parameters = message.into();
        }
    }
    statements.retain(|it| !it.text.contains("::regtype") && !it.text.contains("pg_catalog."));
    statements
}
