//! What is registered with a database: templates, workers with their leases, and `TaskRun`s.

mod runs;
mod templates;
mod workers;

pub use self::runs::OpenRun;
pub use self::templates::{Registration, TemplateSummary};
pub(crate) use self::workers::RecordedClaims;
