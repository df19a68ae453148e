use std::future;
use std::net::SocketAddr;
use std::sync::Arc;

use tasker_protocol::v1::dispatch_service_client::DispatchServiceClient;
use tasker_protocol::v1::work_request::Message as Outgoing;
use tasker_protocol::v1::work_response::Message as Incoming;
use tasker_protocol::v1::{Assignment, Checkpoint, Claim, Hello, Report, WorkRequest, WorkResponse, report};
use tasker_worker::{Builtin, Handlers, Options};
use tokio::process::Command;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::{Request, Status, Streaming};
use uuid::Uuid;

use super::{PATIENCE, Process, Server, tasker};

/// A worker inside the test's own process, so that its handlers can be closures. It dies when dropped.
pub(crate) struct Worker {
    _running: AbortOnDropHandle<()>,
}

impl Server {
    pub(crate) fn worker(&self, handlers: Handlers) -> Worker {
        self.worker_with(handlers, |_| {})
    }

    pub(crate) fn worker_with(&self, handlers: Handlers, configure: impl FnOnce(&mut Options)) -> Worker {
        let mut options = Options::new(self.grpc.into());
        options.builtins = vec![Builtin::Exec];
        configure(&mut options);
        let worker = tasker_worker::Worker::new(options, handlers);
        Worker {
            _running: AbortOnDropHandle::new(tokio::spawn(async {
                worker.run(future::pending()).await.unwrap()
            })),
        }
    }

    /// A `tasker worker` process that is connected.
    pub(crate) async fn worker_process(&self, flags: &[&str]) -> Process {
        let mut command = tasker(&["worker", "--builtins=exec", &format!("--endpoint=http://{}", self.grpc)]);
        let worker = Process::start(probed_on_loopback(command.args(flags)));
        worker.logged("connected").await;
        worker
    }
}

/// Points a worker program at a server, and its probes at free ports.
pub(crate) fn connect(worker: &mut Command, server: SocketAddr) -> &mut Command {
    probed_on_loopback(worker).env("TASKER_ENDPOINTS", format!("http://{server}"))
}

fn probed_on_loopback(worker: &mut Command) -> &mut Command {
    worker.envs(["TASKER_WEB_BIND_ADDRESS", "TASKER_WORKER_GRPC_BIND_ADDRESS"].map(|it| (it, "127.0.0.1:0")))
}

/// Holds handlers back until the test lets them go, and counts those that came.
#[derive(Clone, Default)]
pub(crate) struct Gate(Arc<watch::Sender<(usize, bool)>>);

impl Gate {
    /// A handler named `gated` that waits here.
    pub(crate) fn handlers(&self) -> Handlers {
        let gate = self.clone();
        Handlers::new().with("gated", move |_| {
            let gate = gate.clone();
            async move {
                gate.0.send_modify(|(arrived, _)| *arrived += 1);
                gate.0.subscribe().wait_for(|(_, open)| *open).await?;
                Ok(())
            }
        })
    }

    pub(crate) async fn until_arrived(&self, count: usize) {
        let mut state = self.0.subscribe();
        timeout(PATIENCE, state.wait_for(|(arrived, _)| *arrived >= count)).await.unwrap().unwrap();
    }

    pub(crate) fn arrived(&self) -> usize {
        self.0.borrow().0
    }

    pub(crate) fn open(&self) {
        self.0.send_modify(|(_, open)| *open = true);
    }
}

/// The worker's end of the protocol, one message at a time. It offers the callable `raw`, and sends no
/// heartbeat by itself.
pub(crate) struct RawWorker {
    pub hello: Hello,
    outbox: mpsc::Sender<WorkRequest>,
    inbox: Streaming<WorkResponse>,
}

impl RawWorker {
    pub(crate) fn hello(slots: u32) -> Hello {
        Hello {
            worker_id: Uuid::now_v7().to_string(),
            callables: vec!["raw".into()],
            features: vec!["workflows".into()],
            slots,
            ..Default::default()
        }
    }

    pub(crate) async fn connect(server: &Server, slots: u32) -> Self {
        Self::greet(server, Self::hello(slots), None).await.unwrap()
    }

    /// Drops this stream and opens the same worker's next.
    pub(crate) async fn reconnect(self, server: &Server, held: &[Claim]) -> Self {
        let hello = Hello { connection: self.hello.connection + 1, held: held.into(), ..self.hello.clone() };
        drop(self);
        Self::greet(server, hello, None).await.unwrap()
    }

    pub(crate) async fn greet(server: &Server, hello: Hello, key: Option<&str>) -> Result<Self, Status> {
        let (outbox, outgoing) = mpsc::channel(16);
        outbox.send(Outgoing::Hello(hello.clone()).into()).await.unwrap();
        let mut request = Request::new(ReceiverStream::new(outgoing));
        if let Some(key) = key {
            request.metadata_mut().insert(tasker_protocol::API_KEY, key.parse().unwrap());
        }
        let mut client = DispatchServiceClient::connect(format!("http://{}", server.grpc)).await.unwrap();
        let mut worker = Self { hello, outbox, inbox: client.work(request).await?.into_inner() };
        assert!(matches!(worker.next().await, Some(Incoming::Welcome(_))));
        Ok(worker)
    }

    pub(crate) async fn send(&self, message: Outgoing) {
        self.outbox.send(message.into()).await.unwrap();
    }

    /// `None` at the end of the stream.
    pub(crate) async fn next(&mut self) -> Option<Incoming> {
        timeout(PATIENCE, self.inbox.message()).await.unwrap().ok()??.message
    }

    async fn next_but_revocations(&mut self) -> Option<Incoming> {
        loop {
            match self.next().await {
                Some(Incoming::Revoked(_)) => {}
                other => return other,
            }
        }
    }

    pub(crate) async fn assignment(&mut self) -> (Claim, Assignment) {
        match self.next_but_revocations().await {
            Some(Incoming::Assignment(assignment)) => (assignment.claim.unwrap(), *assignment),
            other => panic!("expected an assignment, not {other:?}"),
        }
    }

    /// The assignment that a report leads to, whether it comes before or after that report is settled.
    pub(crate) async fn assignment_after_report(&mut self) -> (Claim, Assignment) {
        match [self.next().await, self.next().await] {
            [Some(Incoming::Settled(_)), Some(Incoming::Assignment(assignment))]
            | [Some(Incoming::Assignment(assignment)), Some(Incoming::Settled(_))] => {
                (assignment.claim.unwrap(), *assignment)
            }
            other => panic!("expected a report to be settled and an assignment, not {other:?}"),
        }
    }

    pub(crate) async fn report(&self, claim: Claim, result: &str) {
        self.end(claim, report::Outcome::ResultJson(result.into())).await;
    }

    pub(crate) async fn yield_at(&self, claim: Claim, cursor: u64) {
        let checkpoint = Checkpoint { cursor_json: cursor.to_string(), ..Default::default() };
        self.end(claim, report::Outcome::Checkpoint(checkpoint)).await;
    }

    async fn end(&self, claim: Claim, outcome: report::Outcome) {
        let report =
            Report { claim: Some(claim), duration_ms: 1, outcome: Some(outcome), ..Default::default() };
        self.send(Outgoing::Report(report)).await;
    }

    /// Whether the next report to be settled was recorded.
    pub(crate) async fn recorded(&mut self) -> bool {
        match self.next_but_revocations().await {
            Some(Incoming::Settled(settled)) => settled.recorded,
            other => panic!("expected a report to be settled, not {other:?}"),
        }
    }
}
