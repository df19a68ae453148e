use std::borrow::Cow;
use std::io::ErrorKind;

use crate::store::connection::url::DatabaseUrl;
use crate::template::RevisionHash;

/// No message here holds a password, so any may go to a log or a resource's status.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "PostgreSQL at {address} gave no connection in time; \
         check that it is running, and the host and port in the database URL"
    )]
    Unreachable { address: String },
    #[error("cannot connect to PostgreSQL at {address}: {}; {}", describe(.cause), advice_on_connecting(.cause))]
    Connect { address: String, cause: sqlx::Error },
    #[error(
        "PostgreSQL at {address} has reached a limit on connections: {}; raise max_connections, or the CONNECTION LIMIT \
         of the role or the database, or lower TASKER_DATABASE_MAX_CONNECTIONS",
        describe(.cause)
    )]
    ConnectionLimit { address: String, cause: sqlx::Error },
    #[error("every connection to PostgreSQL that this process may use for the call is busy")]
    Busy,
    #[error("task {0} is locked by another transaction; find that in pg_stat_activity, and end it")]
    TaskLocked(uuid::Uuid),
    #[error("the read took too long, or needed more than PostgreSQL allows")]
    HeavyRead,
    #[error(
        "PostgreSQL at {address} is read-only, as a standby is; \
         promote it, or point the database URL at the primary"
    )]
    ReadOnly { address: String },
    #[error(
        "no server in the database URL takes writes: {}",
        .0.iter().map(Error::to_string).collect::<Vec<_>>().join(". ")
    )]
    NoPrimary(Vec<Error>),
    #[error(
        "LISTEN does not work through a pooler in transaction mode, such as PgBouncer; \
         set TASKER_DATABASE_LISTEN_URL to a direct URL, or use PollingOnly"
    )]
    ListenThroughPooler,
    #[error("PostgreSQL did not answer in time")]
    Deadline,
    #[error("a statement failed: {}", describe(.0))]
    Statement(sqlx::Error),
    #[error("cannot migrate the database: {0}")]
    Migration(sqlx::migrate::MigrateError),
    #[error("cannot install PGMQ: {0}")]
    Pgmq(pgmq::PgmqError),
    #[error("Tasker needs PostgreSQL 15 or later, and this server is version {0}")]
    OldServer(i32),
    #[error(
        "Tasker needs a UTF8 database, and this one is {0}; \
         make one with CREATE DATABASE … ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0"
    )]
    Encoding(String),
    #[error("the database's schema needs Tasker {needed} or later, and this is {this}; upgrade it")]
    OldRelease { needed: String, this: &'static str },
    #[error(
        "cannot migrate the database, because a long transaction is using one of Tasker's tables; \
         find it in pg_stat_activity, and end it"
    )]
    TableInUse,
    #[error("the stored template revision {0} is missing or cannot be read")]
    Revision(RevisionHash),
    #[error(
        "the template revision {revision} uses the feature `{feature}`, which this release lacks; upgrade it"
    )]
    RevisionTooNew { revision: RevisionHash, feature: String },
    /// The message is from `tasker.check_release`, and names the feature.
    #[error("{0}")]
    UnknownFeature(String),
    #[error(
        "the feature `{feature}` cannot be used while Tasker {release} runs on this database, because that release \
         would ignore it; upgrade or stop those processes, and try again {wait_seconds} s after the last has stopped"
    )]
    FeatureBlocked { feature: &'static str, release: String, wait_seconds: i64 },
    #[error(
        "a result of over 8 MiB is in object storage, where only handlers can read it; \
         have a step return the part that is needed"
    )]
    InObjectStorage,
}

impl Error {
    pub(in crate::store) fn connecting(url: &DatabaseUrl, cause: sqlx::Error) -> Self {
        match cause {
            sqlx::Error::PoolTimedOut => Self::Unreachable { address: url.to_string() },
            cause if code(&cause).as_deref() == Some("53300") => {
                Self::ConnectionLimit { address: url.to_string(), cause }
            }
            cause => Self::Connect { address: url.to_string(), cause },
        }
    }

    pub(in crate::store::connection) fn of_statement(cause: sqlx::Error) -> Self {
        match cause.as_database_error() {
            Some(error) if error.constraint() == Some("known_features") => {
                Self::UnknownFeature(error.message().into())
            }
            _ => Self::Statement(cause),
        }
    }

    /// What a reader's statement fails with may say more of the statement than of the database, so it is no outage. If
    /// there is one, the next test of a connection finds it.
    pub(in crate::store::connection) fn of_read(self) -> Self {
        match &self {
            Self::Deadline => Self::HeavyRead,
            Self::Statement(error) if code(error).is_some_and(|code| code.starts_with("53")) => {
                Self::HeavyRead
            }
            _ => self,
        }
    }

    /// Nothing listens at the address, or the server is starting or stopping.
    pub(in crate::store::connection) fn is_server_down(&self) -> bool {
        match self {
            Self::Connect { cause: sqlx::Error::Io(error), .. } => {
                error.kind() == ErrorKind::ConnectionRefused
            }
            Self::Connect { cause, .. } => code(cause).as_deref() == Some("57P03"),
            _ => false,
        }
    }

    /// The revision that this process cannot open, if that is the error.
    pub(crate) fn unreadable_revision(&self) -> Option<RevisionHash> {
        match self {
            Self::Revision(revision) | Self::RevisionTooNew { revision, .. } => Some(*revision),
            _ => None,
        }
    }

    pub(crate) fn is_unique_violation(&self) -> bool {
        matches!(self, Self::Statement(sqlx::Error::Database(error)) if error.is_unique_violation())
    }

    /// The database is unavailable to every caller. A single query that timed out or was rejected is not an outage.
    pub(crate) fn is_outage(&self) -> bool {
        // A lost connection, a node that is read-only, a lack of resources, a shutdown, and a system error.
        const CODES: [&str; 5] = ["08", "25006", "53", "57P", "58"];
        match self {
            Self::Unreachable { .. } | Self::Connect { .. } | Self::ReadOnly { .. } | Self::Deadline => true,
            Self::NoPrimary(_) | Self::UnknownFeature(_) => true,
            Self::Statement(sqlx::Error::Database(error)) => {
                error.code().is_some_and(|code| CODES.iter().any(|start| code.starts_with(start)))
            }
            Self::Statement(error) => matches!(error, sqlx::Error::Io(_) | sqlx::Error::Tls(_)),
            _ => false,
        }
    }

    /// The server has become a standby.
    pub(in crate::store::connection) fn is_refused_write(&self) -> bool {
        self.has_code("25006")
    }

    /// The server's own `statement_timeout` ended the statement.
    pub(crate) fn is_too_slow(&self) -> bool {
        self.has_code("57014")
    }

    pub(crate) fn is_lock_timeout(&self) -> bool {
        self.has_code("55P03")
    }

    fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Statement(error) if code(error).as_deref() == Some(wanted))
    }

    /// The fault lies in what was sent or read, so sending the same again would not help.
    pub fn is_caused_by_data(&self) -> bool {
        // Data exception, integrity violation, program limit, and an error raised by a trigger.
        const CLASSES: [&str; 4] = ["22", "23", "54", "P0"];
        match self {
            Self::Statement(sqlx::Error::Database(error)) => {
                error.code().is_some_and(|code| CLASSES.iter().any(|class| code.starts_with(class)))
            }
            Self::Statement(sqlx::Error::Encode(_) | sqlx::Error::ColumnDecode { .. })
            | Self::InObjectStorage
            | Self::Revision(_)
            | Self::RevisionTooNew { .. } => true,
            _ => false,
        }
    }
}

pub(in crate::store) fn code(error: &sqlx::Error) -> Option<Cow<'_, str>> {
    error.as_database_error()?.code()
}

/// PostgreSQL's message without its detail, which can quote a row.
fn describe(error: &sqlx::Error) -> String {
    let words =
        error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned());
    match code(error).as_deref() {
        // A prepared statement is there already, or is missing.
        Some("42P05" | "26000") => format!(
            "{words}; behind a pooler in transaction mode, add pgbouncer=true to the database URL, \
             or use PgBouncer 1.21 or later with max_prepared_statements above 0"
        ),
        _ => words,
    }
}

/// Matches on text, because that is all the driver keeps of a rustls error.
fn advice_on_connecting(error: &sqlx::Error) -> &'static str {
    const ADVICE: [(&str, &str); 6] = [
        (
            "unsupported startup parameter",
            "a pooler takes no options or keepalives; remove them from the database URL",
        ),
        ("does not support TLS", "turn on `ssl` in PostgreSQL, or lower sslmode in the database URL"),
        (
            "not valid for name",
            "connect by a name that the certificate has, with hostaddr if it does not resolve",
        ),
        ("UnknownIssuer", NO_AUTHORITY),
        ("BadSignature", NO_AUTHORITY),
        ("No such file", "check the socket and the certificate files that the database URL or PGSSL* names"),
    ];
    const NO_AUTHORITY: &str = "its certificate is from an authority that is not trusted, so give that \
        authority's certificate as sslrootcert, or as a WorkerPool's database.caSecretRef";
    let words = error.to_string();
    ADVICE
        .iter()
        .find(|(sign, _)| words.contains(sign))
        .map_or("check the database URL", |(_, advice)| advice)
}
