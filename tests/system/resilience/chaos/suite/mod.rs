//! Takes tasks through faults, and judges what came of them.
//!
//! The seed gives the orders and the faults. The load is released in waves, and one fault strikes in the middle
//! of each, so every fault meets work in flight however fast the machine is. What a seed cannot fix is the
//! scheduling of real processes: it repeats a run's plan, not its every race.

pub(crate) mod clients;
mod database;
pub(crate) mod evidence;
pub(crate) mod faults;
pub(crate) mod rules;
pub(crate) mod shapes;
pub(crate) mod site;
pub(crate) mod verdict;
mod wire;

use std::collections::BTreeMap;
use std::env;
use std::str::FromStr;

use chrono::Utc;
use futures::{StreamExt, stream};
use tokio::sync::Mutex;

use self::clients::Clients;
use self::faults::Fault;
use self::site::Site;
use self::verdict::Verdict;
use crate::support::{Provider, SHORT_LEASE, eventually};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Trial {
    pub seed: u64,
    pub provider: Provider,
    pub tasks: usize,
    pub faults: usize,
}

impl Trial {
    pub(crate) async fn run(self) -> Verdict {
        println!("{self:?}");
        let (orders, plan) =
            (clients::orders(self.seed, self.tasks), faults::plan(self.seed, self.faults, self.provider));
        let site = Site::start(self.provider, &[SHORT_LEASE]).await;
        let clients = Clients::new(&site, &orders);
        let (answers, ()) = tokio::join!(clients.run(), self.conduct(&site, &clients, &plan));

        let trap = site.trap.clone();
        let verdict = Verdict::reach(site, &orders, answers).await;
        assert!(!trap.is_armed(), "a reply to a commit was to be lost, and none was recognised");
        verdict
    }

    async fn conduct(self, site: &Site, clients: &Clients<'_>, plan: &[Fault]) {
        let turns: BTreeMap<_, _> = plan.iter().map(|fault| (fault.target(), Mutex::new(()))).collect();
        // The last wave has no fault, and gives the one before it something to act on.
        let wave = self.tasks / (plan.len() + 1);
        let queued = format!("(SELECT FROM tasker.queue LIMIT {}) AS head", 2 * wave + 1);

        let due = stream::iter((1..).zip(plan)).then(async |(number, fault): (usize, &Fault)| {
            let turn = turns[&fault.target()].lock().await;
            // Otherwise every task would be created early, and the later faults would meet only a backlog.
            let has_room = async || site.database().await.count(&queued).await <= 2 * wave as i64;
            eventually("the queue to shorten", has_room).await;
            clients.release(number * wave);
            clients.until_answered(number * wave - wave / 2).await;
            if number == plan.len() {
                clients.release(self.tasks);
            }
            println!("{} fault {number}: {fault:?}", Utc::now().format("%T%.3f"));
            (*fault, turn)
        });
        due.for_each_concurrent(None, async |(fault, _turn)| site.inflict(fault).await).await;
        clients.release(self.tasks);
    }
}

/// A setting from the environment, such as `SEED`.
pub(crate) fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} cannot be {text:?}; see docs/guarantees.md")))
}
