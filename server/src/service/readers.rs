//! Calls that change nothing run on threads of their own, and get connections last, so that many or large ones delay
//! no commit, lease or probe. So does the rest of any reply that streams.

use std::sync::LazyLock;
use std::{panic, thread};

use futures::FutureExt;
use tasker_serving::auth::Permission;
use tokio::runtime::{Builder, Runtime};
use tokio_util::task::AbortOnDropHandle;

/// Half of the cores. `tasker serve` gives the other half to everything else.
static THREADS: LazyLock<Runtime> = LazyLock::new(|| {
    let threads = thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
    let runtime =
        Builder::new_multi_thread().worker_threads(threads).thread_name("reader").enable_all().build();
    runtime.expect("a process can start a thread")
});

/// Whether the calls that need this permission change nothing.
pub(super) fn only_reads(permission: Permission) -> bool {
    use Permission::*;
    !matches!(
        permission,
        TasksCreate | TasksCancel | StepsResolve | StepsSignal | DlqUpdate | TemplatesWrite | WorkerConnect
    )
}

pub(super) fn on_reader_threads<T: Send + 'static>(
    call: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> {
    let reply = AbortOnDropHandle::new(THREADS.spawn(call));
    reply.map(|reply| reply.unwrap_or_else(|failure| panic::resume_unwind(failure.into_panic())))
}
