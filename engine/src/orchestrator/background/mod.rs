//! Loops that every process runs beside its committer. They need no leader: any number may run at once.

mod breaker_probes;
mod listening;
mod objects;
mod outbox;
mod polling;
mod pressure_log;
mod retention;
mod stale_tasks;
mod sweep;

pub(super) use self::breaker_probes::BreakerProber;
pub(super) use self::listening::HintListener;
pub(super) use self::objects::ObjectSweeper;
pub(super) use self::outbox::OutboxRelay;
pub(super) use self::polling::Poller;
pub(super) use self::pressure_log::log_pressure;
pub(super) use self::retention::RetentionSweeper;
pub(super) use self::stale_tasks::StaleTaskSweeper;
