use std::fmt::Display;

use tokio::sync::watch;

use super::settings::DeploymentMode;

/// The state of a process's dependencies, as its loops last saw them. Reading it runs no SQL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Health {
    mode: DeploymentMode,
    /// Why the database cannot be written to, if so.
    pub database_fault: Option<String>,
    /// Why commits keep failing, if they do.
    pub commit_fault: Option<String>,
    /// Why notifications are not arriving, in a mode that listens for them.
    pub listener_fault: Option<String>,
    /// Why events and queued requests have to wait, if so. Tasks go on, so the process stays ready.
    pub messaging_fault: Option<String>,
    is_web_breaker_open: bool,
}

impl Health {
    const STARTING: &str = "still starting";

    fn starting(mode: DeploymentMode) -> Self {
        let listener_fault = mode.listens().then(|| Self::STARTING.into());
        Self {
            mode,
            database_fault: Some(Self::STARTING.into()),
            commit_fault: None,
            listener_fault,
            messaging_fault: Some(Self::STARTING.into()),
            is_web_breaker_open: false,
        }
    }

    /// Why this process is not ready, if it is not. A process that polls is ready without notifications.
    pub fn fault(&self) -> Option<&str> {
        let listener = self.listener_fault.as_deref().filter(|_| !self.mode.polls());
        let breaker =
            self.is_web_breaker_open.then_some("the circuit breaker of the API's database calls is open");
        self.database_fault.as_deref().or(self.commit_fault.as_deref()).or(listener).or(breaker)
    }
}

/// Where the loops record what they see.
#[derive(Clone)]
pub(crate) struct HealthReporter(watch::Sender<Health>);

impl HealthReporter {
    pub(crate) fn new(mode: DeploymentMode) -> Self {
        Self(watch::Sender::new(Health::starting(mode)))
    }

    pub(crate) fn subscribe(&self) -> watch::Receiver<Health> {
        self.0.subscribe()
    }

    pub(crate) fn is_database_up(&self) -> bool {
        self.0.borrow().database_fault.is_none()
    }

    pub(crate) fn set_database_error(&self, error: Option<&dyn Display>) {
        self.0.send_if_modified(|health| update(&mut health.database_fault, error, "the database"));
    }

    pub(crate) fn set_commit_error(&self, error: Option<&dyn Display>) {
        self.0.send_if_modified(|health| update(&mut health.commit_fault, error, "the commit loop"));
    }

    pub(crate) fn set_messaging_error(&self, error: Option<&dyn Display>) {
        self.0.send_if_modified(|health| update(&mut health.messaging_fault, error, "messaging"));
    }

    pub(crate) fn set_listener_error(&self, error: Option<&dyn Display>) {
        self.0.send_if_modified(|health| update(&mut health.listener_fault, error, "the listener"));
    }

    pub(crate) fn set_web_breaker_open(&self, is_open: bool) {
        self.0.send_modify(|health| health.is_web_breaker_open = is_open);
    }
}

/// Returns whether the error changed. Only changes are logged, so a long outage makes two lines.
fn update(known: &mut Option<String>, error: Option<&dyn Display>, part: &str) -> bool {
    let error = error.map(ToString::to_string);
    match (known.as_deref(), error.as_deref()) {
        (before, now) if before == now => return false,
        (_, Some(error)) => tracing::warn!(error, "{part} is not working"),
        (Some(Health::STARTING), None) => {}
        (_, None) => tracing::info!("{part} is working again"),
    }
    *known = error;
    true
}
