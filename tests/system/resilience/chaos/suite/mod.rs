//! Runs tasks while it injects faults, and then checks the guarantees.
//!
//! The seed decides the tasks and the faults. The load is sent in waves, and one fault is injected in the middle
//! of each, so every fault meets work in flight however fast the machine is. A seed repeats a run's plan, but not
//! the scheduling of real processes, so races may end differently.

mod bad_neighbors;
pub(crate) mod clients;
mod database;
pub(crate) mod evidence;
mod fault_proxy;
pub(crate) mod faults;
pub(crate) mod figures;
pub(crate) mod installation;
pub(crate) mod records;
pub(crate) mod rules;
pub(crate) mod shapes;
mod templates;
pub(crate) mod verdict;
mod workflow_rules;

use std::collections::BTreeMap;
use std::env;
use std::str::FromStr;

use chrono::Utc;
use futures::{StreamExt, stream};
use tokio::sync::{Mutex, Semaphore};

use self::clients::Clients;
use self::faults::Fault;
use self::installation::Installation;
use self::verdict::Verdict;
use crate::support::{Provider, SHORT_LEASE, eventually};

#[derive(Clone, Copy, Debug)]
pub(crate) struct FaultRun {
    pub seed: u64,
    pub provider: Provider,
    pub tasks: usize,
    pub faults: usize,
}

impl FaultRun {
    pub(crate) async fn run(self) -> Verdict {
        println!("{self:?}");
        let (planned_tasks, plan) = (
            clients::planned_tasks(self.seed, self.tasks),
            faults::plan(self.seed, self.faults, self.provider),
        );
        let installation = Installation::start(self.provider, &[SHORT_LEASE]).await;
        let clients = Clients::new(&installation, &planned_tasks);
        let (sent, ()) = tokio::join!(clients.run(), self.inject_faults(&installation, &clients, &plan));

        let reply_dropper = installation.reply_dropper.clone();
        let verdict = Verdict::evaluate(installation, sent).await;
        assert!(!reply_dropper.is_armed(), "a reply to a commit was to be lost, and none was recognised");
        verdict
    }

    async fn inject_faults(self, installation: &Installation, clients: &Clients<'_>, plan: &[Fault]) {
        let turns: BTreeMap<_, _> = plan.iter().map(|fault| (fault.target(), Mutex::new(()))).collect();
        let overlap = Semaphore::new(turns.len());
        // The last wave has no fault, and gives the one before it something to act on.
        let wave = self.tasks / (plan.len() + 1);
        let queued = format!("(SELECT FROM tasker.queue LIMIT {}) AS head", 2 * wave + 1);

        let due = stream::iter((1..).zip(plan)).then(async |(number, fault): (usize, &Fault)| {
            let share = if fault.must_be_alone() { turns.len() as u32 } else { 1 };
            let turn = (turns[&fault.target()].lock().await, overlap.acquire_many(share).await);
            // Otherwise every task would be created early, and the later faults would meet only a backlog.
            let has_room = async || installation.database().await.count(&queued).await <= 2 * wave as i64;
            eventually("the queue to shorten", has_room).await;
            clients.release(number * wave);
            clients.until_answered(number * wave - wave / 2).await;
            if number == plan.len() {
                clients.release(self.tasks);
            }
            println!("{} fault {number}: {fault:?}", Utc::now().format("%T%.3f"));
            (*fault, turn)
        });
        due.for_each_concurrent(None, async |(fault, _turn)| installation.inject(fault).await).await;
        clients.release(self.tasks);
    }
}

/// A setting from the environment, such as `SEED`.
pub(crate) fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} cannot be {text:?}; see docs/guarantees.md")))
}
