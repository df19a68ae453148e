//! Deletes the objects of expired tasks, and those whose results were never committed.

use std::convert::Infallible;
use std::time::Duration;

use super::sweep::repeat_sweep;
use crate::orchestrator::common::Error;
use crate::orchestrator::objects::Objects;

pub(crate) struct ObjectSweeper {
    pub objects: Objects,
    pub interval: Duration,
}

impl ObjectSweeper {
    pub(crate) async fn run(&self) -> Infallible {
        let sweep = async || {
            self.objects.delete_unused().await.map_err(|error| Error::Unavailable(error.to_string()))
        };
        repeat_sweep(self.interval, sweep).await
    }
}
