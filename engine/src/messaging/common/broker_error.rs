use lapin::ErrorKind;
use lapin::protocol::{AMQPErrorKind, AMQPSoftError};

/// Each message is printed after the broker's address, as in "RabbitMQ at host:5672 did not answer in time".
#[derive(Debug, thiserror::Error)]
pub(crate) enum BrokerError {
    #[error("gave no connection: {0}; check that it is running, and the RabbitMQ URL")]
    Connect(lapin::Error),
    #[error("did not answer in time")]
    Deadline,
    #[error("has blocked publishers; see to its memory or disk alarm")]
    Blocked,
    #[error("ended the subscription, as it does when the queue is deleted")]
    Unsubscribed,
    #[error("failed a call: {0}")]
    Call(#[from] lapin::Error),
}

impl BrokerError {
    pub(crate) fn is_failed_precondition(&self) -> bool {
        let Self::Call(error) = self else { return false };
        matches!(error.kind(), ErrorKind::ProtocolError(error)
            if *error.kind() == AMQPErrorKind::Soft(AMQPSoftError::PRECONDITIONFAILED))
    }
}
