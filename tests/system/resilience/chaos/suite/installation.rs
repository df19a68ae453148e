//! One installation, with a proxy on each link between its parts, so that any part or link can be made to fail.
//!
//! ```text
//! clients ─────────▶ servers, one in each mode ─ proxy ─▶ PostgreSQL
//! workers ─ proxy ─▶                           ─ proxy ─▶ RabbitMQ, if that is the provider
//! ```

use std::fs;
use std::net::Ipv4Addr;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use futures::future::join_all;
use nix::sys::signal::Signal;
use tempfile::TempDir;
use tokio::sync::{RwLock, RwLockReadGuard};
use tokio::time::sleep;
use uuid::Uuid;

use super::fault_proxy::{CommitReplyDropper, Destination, FaultProxy};
use super::faults::{Fault, Kind, Link};
use super::shapes::SHAPES;
use super::{bad_neighbors, database};
use crate::support::{Api, Language, Process, Provider, Queues, Server, System, connect};

const MODES: [&str; 3] = ["EventDrivenOnly", "PollingOnly", "Hybrid"];
pub(crate) const SERVERS: usize = MODES.len();
pub(crate) const WORKERS: usize = 4;

/// Three for each server.
const FEW_CONNECTIONS: i32 = 3 * SERVERS as i32;

pub(crate) struct Installation {
    workers: [Slot<Process>; WORKERS],
    nodes: Vec<Node>,
    /// Locked while it is down.
    database: RwLock<Option<System>>,
    provider: Provider,
    /// Locked while the broker is down.
    pub(super) queues: RwLock<Queues>,
    pub(super) reply_dropper: Arc<CommitReplyDropper>,
    flags: &'static [&'static str],
    /// The handlers' journal, and the log of each process that has ended.
    pub(super) folder: TempDir,
}

/// A server, and its proxies.
struct Node {
    server: Slot<Server>,
    from_workers: FaultProxy,
    to_database: FaultProxy,
    to_broker: FaultProxy,
}

/// Empty while its process is dead.
type Slot<T> = Mutex<Option<T>>;

impl Installation {
    /// `flags` are for every server.
    pub(crate) async fn start(provider: Provider, flags: &'static [&'static str]) -> Self {
        let (system, reply_dropper) = (System::start().await, Arc::<CommitReplyDropper>::default());
        system.add_app_role().await;
        let node = async |_| Node {
            server: Slot::default(),
            from_workers: FaultProxy::new(Arc::default()).await,
            to_database: FaultProxy::new(reply_dropper.clone()).await,
            to_broker: FaultProxy::new(Arc::default()).await,
        };
        let nodes = join_all(MODES.map(node)).await;
        nodes.iter().for_each(|node| node.to_database.forward_to(Some(database::socket(&system))));
        let queues = Queues::start(provider).await;
        if let Queues::RabbitMq(broker) = &queues {
            let address = (Ipv4Addr::LOCALHOST, broker.port).into();
            nodes.iter().for_each(|node| node.to_broker.forward_to(Some(Destination::Port(address))));
        }
        let folder = tempfile::Builder::new().prefix("tasker-chaos-").tempdir().unwrap();
        let installation = Self {
            workers: Default::default(),
            nodes,
            database: RwLock::new(Some(system)),
            provider,
            queues: RwLock::new(queues),
            reply_dropper,
            flags,
            folder,
        };

        for index in 0..SERVERS {
            installation.install_server(index, installation.launch_server(index).await.ready().await);
        }
        for shape in SHAPES.iter() {
            installation.api(0).unwrap().register_whole(shape.template.clone()).await;
        }
        for index in 0..WORKERS {
            let worker = installation.launch_worker(index);
            worker.logged("connected").await;
            *installation.workers[index].lock().unwrap() = Some(worker);
        }
        bad_neighbors::prepare(&installation).await;
        installation
    }

    /// The one file in which all handlers note their runs.
    pub(super) fn journal(&self) -> PathBuf {
        self.folder.path().join("journal.jsonl")
    }

    /// `None` while that server is dead.
    pub(super) fn api(&self, index: usize) -> Option<Api> {
        self.nodes[index].server.lock().unwrap().as_deref().cloned()
    }

    /// Waits until the database has recovered, if it is down.
    pub(crate) async fn database(&self) -> RwLockReadGuard<'_, System> {
        RwLockReadGuard::map(self.database.read().await, |system| system.as_ref().unwrap())
    }

    /// Returns when the fault is over, and whatever it killed has been started again.
    pub(crate) async fn inject(&self, Fault { kind, victim, lasts }: Fault) {
        match kind {
            Kind::KillWorker => {
                self.kill_worker(victim).await;
                sleep(lasts).await;
                *self.workers[victim].lock().unwrap() = Some(self.launch_worker(victim));
            }
            Kind::KillServer => {
                self.kill_server(victim).await;
                sleep(lasts).await;
                self.install_server(victim, self.launch_server(victim).await);
            }
            Kind::FreezeWorker | Kind::FreezeServer => {
                let send = |signal| match kind {
                    Kind::FreezeWorker => {
                        self.workers[victim].lock().unwrap().as_ref().unwrap().signal(signal)
                    }
                    _ => self.nodes[victim].server.lock().unwrap().as_ref().unwrap().process.signal(signal),
                };
                send(Signal::SIGSTOP);
                sleep(lasts).await;
                send(Signal::SIGCONT);
            }
            Kind::CrashDatabase => {
                let mut slot = self.database.write().await;
                let system = database::crash(slot.take().unwrap(), lasts).await;
                self.nodes
                    .iter()
                    .for_each(|node| node.to_database.forward_to(Some(database::socket(&system))));
                *slot = Some(system);
            }
            Kind::RestartBroker => {
                let mut queues = self.queues.write().await;
                queues.broker().kill().await;
                queues.broker().restart().await;
            }
            Kind::LimitConnections => {
                let database = self.database().await;
                database.limit_app_role(FEW_CONNECTIONS).await;
                sleep(lasts).await;
                database.limit_app_role(-1).await;
            }
            Kind::PoisonStep => bad_neighbors::run_poison_step(self).await,
            Kind::HeavyReads => bad_neighbors::read_heavily(self, victim, lasts).await,
            Kind::LockedResults => bad_neighbors::lock_large_results(self, lasts).await,
            Kind::LoseCommitReply => self.reply_dropper.arm(),
            Kind::Cut(link) => self.nodes[victim].proxy(link).cut(lasts).await,
            Kind::Silence(link) => self.nodes[victim].proxy(link).silence(),
        }
    }

    /// Leaves only the database and the broker running, so that nothing changes while they are read.
    pub(super) async fn kill_all(&self) {
        join_all((0..WORKERS).map(|index| self.kill_worker(index))).await;
        join_all((0..SERVERS).map(|index| self.kill_server(index))).await;
    }

    async fn launch_server(&self, index: usize) -> Server {
        let url =
            format!("postgres://app@{}/postgres?sslmode=disable", self.nodes[index].to_database.address);
        // Workers move to whichever server is up. A short stream age spreads them out again.
        let own = ["--mode", MODES[index], "--stream-age=10s"];
        let broker = format!("--rabbitmq-url=amqp://guest:guest@{}", self.nodes[index].to_broker.address);
        let messaging: &[&str] = match self.provider {
            Provider::Pgmq => &[],
            Provider::RabbitMq => &["--messaging-backend=rabbitmq", &broker],
        };
        Server::start(&url, &[&own[..], messaging, self.flags].concat()).await
    }

    fn install_server(&self, index: usize, server: Server) {
        self.nodes[index].from_workers.forward_to(Some(Destination::Port(server.grpc)));
        *self.nodes[index].server.lock().unwrap() = Some(server);
    }

    /// Each worker has every server's address, and prefers a different one from its neighbour.
    fn launch_worker(&self, index: usize) -> Process {
        self.launch_worker_with(index, &[])
    }

    pub(super) fn launch_worker_with(&self, index: usize, flags: &[&str]) -> Process {
        let address = |offset: usize| self.nodes[(index + offset) % SERVERS].from_workers.address;
        let endpoints: Vec<_> = (0..SERVERS).map(|offset| format!("http://{}", address(offset))).collect();
        let mut command = Language::Rust.worker(&[&["--concurrency=50"], flags].concat());
        connect(&mut command, address(0)).env("TASKER_ENDPOINTS", endpoints.join(","));
        Process::start(command.env("CHAOS_JOURNAL", self.journal()))
    }

    async fn kill_worker(&self, index: usize) {
        let worker = self.workers[index].lock().unwrap().take().unwrap();
        kill(worker, &format!("worker-{index}"), self.folder.path()).await;
    }

    async fn kill_server(&self, index: usize) {
        self.nodes[index].from_workers.forward_to(None);
        let server = self.nodes[index].server.lock().unwrap().take().unwrap();
        kill(server.process, MODES[index], self.folder.path()).await;
    }
}

impl Node {
    fn proxy(&self, link: Link) -> &FaultProxy {
        match link {
            Link::FromWorkers => &self.from_workers,
            Link::ToDatabase => &self.to_database,
            Link::ToBroker => &self.to_broker,
        }
    }
}

/// No fault may make a process panic or exit, which starting it again would hide.
async fn kill(process: Process, name: &str, folder: &Path) {
    process.signal(Signal::SIGKILL);
    let ended = process.ended().await;
    let was_healthy =
        ended.status.signal() == Some(Signal::SIGKILL as i32) && !ended.stderr.contains("panicked");
    assert!(was_healthy, "{name} failed by itself, with {}:\n{}", ended.status, ended.stderr);
    fs::write(folder.join(format!("{name}-{}.log", Uuid::now_v7())), ended.stderr).unwrap();
}
