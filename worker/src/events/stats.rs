//! Counts this worker's events under the names of upstream's `/metrics/events`, where `ffi` means a handler
//! process.

use std::sync::{Mutex, MutexGuard};

use serde::Serialize;
use utoipa::ToSchema;

use super::declaration::DeliveryMode;
use super::queues::Listener;

#[derive(Clone, Default, Serialize, ToSchema)]
#[schema(as = Figures)]
pub(crate) struct EventStats {
    #[schema(inline)]
    router: RouterStats,
    #[schema(inline)]
    in_process_bus: BusStats,
    #[serde(skip)]
    dropped: u64,
}

#[derive(Clone, Default, Serialize, ToSchema)]
struct RouterStats {
    total_routed: u64,
    durable_routed: u64,
    fast_routed: u64,
    broadcast_routed: u64,
    fast_delivery_errors: u64,
    routing_errors: u64,
}

#[derive(Clone, Default, Serialize, ToSchema)]
struct BusStats {
    total_events_dispatched: u64,
    rust_handler_dispatches: u64,
    ffi_channel_dispatches: u64,
    rust_handler_errors: u64,
    ffi_channel_drops: u64,
    rust_subscriber_patterns: usize,
    rust_handler_count: usize,
    ffi_subscriber_count: usize,
}

#[derive(Default)]
pub(crate) struct EventCounters(Mutex<EventStats>);

impl EventCounters {
    pub(crate) fn dropped(&self) -> u64 {
        self.lock().dropped
    }

    pub(super) fn stats(&self, patterns: usize, in_rust: usize, in_processes: usize) -> EventStats {
        let mut stats = self.lock().clone();
        let bus = &mut stats.in_process_bus;
        (bus.rust_subscriber_patterns, bus.rust_handler_count, bus.ffi_subscriber_count) =
            (patterns, in_rust, in_processes);
        stats
    }

    pub(super) fn skipped(&self) {
        self.lock().router.routing_errors += 1;
    }

    pub(super) fn delivered(&self, mode: DeliveryMode) {
        let EventStats { router, in_process_bus, .. } = &mut *self.lock();
        router.total_routed += 1;
        in_process_bus.total_events_dispatched += u64::from(mode != DeliveryMode::Durable);
        *match mode {
            DeliveryMode::Durable => &mut router.durable_routed,
            DeliveryMode::Fast => &mut router.fast_routed,
            DeliveryMode::Broadcast => &mut router.broadcast_routed,
        } += 1;
    }

    pub(super) fn enqueued(&self, listener: Listener, was_queued: bool) {
        let EventStats { in_process_bus: bus, dropped, .. } = &mut *self.lock();
        *dropped += u64::from(!was_queued);
        match (listener, was_queued) {
            (Listener::RustSubscriber(_), true) => bus.rust_handler_dispatches += 1,
            (Listener::ProcessSubscriber(_), true) => bus.ffi_channel_dispatches += 1,
            (Listener::ProcessSubscriber(_), false) => bus.ffi_channel_drops += 1,
            _ => {}
        }
    }

    pub(super) fn failed(&self, listener: Listener) {
        let EventStats { router, in_process_bus, .. } = &mut *self.lock();
        router.fast_delivery_errors += u64::from(listener != Listener::Publishers);
        in_process_bus.rust_handler_errors += u64::from(matches!(listener, Listener::RustSubscriber(_)));
    }

    fn lock(&self) -> MutexGuard<'_, EventStats> {
        self.0.lock().unwrap()
    }
}
