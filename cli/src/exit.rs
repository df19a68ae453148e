//! How a command ends. clap adds the status 2, for a mistake in the command line.

use std::process::ExitCode;

use tasker_rest_client::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Success = 0,
    /// Bad input, an error from the server, or a task that failed, blocked or was cancelled.
    Failure = 1,
    /// The wait ended before the task finished or blocked.
    StillRunning = 3,
    /// The server did not answer, or is temporarily unavailable.
    Unavailable = 4,
}

impl Exit {
    pub(crate) fn after(error: &anyhow::Error) -> Self {
        if error.downcast_ref().is_some_and(Error::is_retryable) { Self::Unavailable } else { Self::Failure }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
