use std::convert::Infallible;
use std::time::Duration;

use tokio::time::sleep;

use crate::orchestrator::api::PressureMeter;
use crate::orchestrator::protection::{Pressure, PressureLevel};

/// A spike that is over within this time is not worth a line in the log.
const CHECK_INTERVAL: Duration = Duration::from_secs(5);

/// Logs when commits fall behind, and when they catch up.
pub(crate) async fn log_pressure(meter: &PressureMeter) -> Infallible {
    let mut logged = PressureLevel::Normal;
    loop {
        sleep(CHECK_INTERVAL).await;
        let Pressure { inbound_depth, inbound_level, channel_saturation, channel_level, .. } = meter.read();
        let pressure = inbound_level.max(channel_level);
        match pressure {
            _ if pressure == logged => {}
            PressureLevel::Normal => tracing::info!("commits have caught up"),
            _ => tracing::warn!(?pressure, inbound_depth, channel_saturation, "commits are falling behind"),
        }
        logged = pressure;
    }
}
