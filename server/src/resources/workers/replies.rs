use tasker_engine::store::{Fleet, LiveWorker, QueueLane};
use tasker_protocol::rest::workers::{Backlog, Worker, Workers};

pub(super) fn workers(Fleet { workers, lines, is_partial }: Fleet) -> Workers {
    Workers {
        workers: workers.into_iter().map(worker).collect(),
        backlog: lines.into_iter().map(backlog).collect(),
        backlog_is_partial: is_partial,
    }
}

fn worker(worker: LiveWorker) -> Worker {
    Worker {
        worker_id: worker.id.0,
        version: worker.version,
        pool: worker.pool,
        namespaces: worker.namespaces,
        callables: worker.callables,
        concurrency: worker.slots,
        running_steps: worker.running_steps,
        connected_at: worker.connected_at,
        last_seen_at: worker.seen_at,
    }
}

fn backlog(QueueLane { namespace, callable, steps, workers }: QueueLane) -> Backlog {
    Backlog { namespace, callable, ready_steps: steps, workers }
}
