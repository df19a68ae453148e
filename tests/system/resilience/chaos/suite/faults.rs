//! What goes wrong, where and for how long. The seed alone decides.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use self::Kind::*;
use super::site::{SERVERS, WORKERS};
use crate::support::Provider;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    KillWorker,
    FreezeWorker,
    KillServer,
    FreezeServer,
    CrashDatabase,
    LoseCommitReply,
    RestartBroker,
    /// Closes the connections of a link, and refuses new ones.
    Cut(Link),
    /// Leaves those connections open for good, with nothing passing. New ones work.
    Silence(Link),
}

/// Each server has one of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Link {
    FromWorkers,
    ToDatabase,
    ToBroker,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fault {
    pub kind: Kind,
    /// Which worker or server.
    pub victim: usize,
    pub lasts: Duration,
}

/// What a fault needs to itself. Faults of different targets overlap.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Worker(usize),
    Server(usize),
    Link(Link, usize),
    Database,
    Broker,
    Commits,
}

impl Fault {
    pub(super) fn target(&self) -> Target {
        match self.kind {
            KillWorker | FreezeWorker => Target::Worker(self.victim),
            KillServer | FreezeServer => Target::Server(self.victim),
            Cut(link) | Silence(link) => Target::Link(link, self.victim),
            CrashDatabase => Target::Database,
            RestartBroker => Target::Broker,
            LoseCommitReply => Target::Commits,
        }
    }
}

/// Faults are dealt from this, shuffled anew each time that it runs out. So a run of its length has every kind.
pub(crate) fn deck(provider: Provider) -> Vec<Kind> {
    let mut deck = vec![KillServer, FreezeServer, CrashDatabase];
    deck.extend([KillWorker, FreezeWorker, LoseCommitReply].repeat(2));
    let mut links = vec![Link::FromWorkers, Link::ToDatabase];
    if provider == Provider::RabbitMq {
        deck.push(RestartBroker);
        links.push(Link::ToBroker);
    }
    deck.extend(links.into_iter().flat_map(|link| [Cut(link), Silence(link)]));
    deck
}

pub(crate) fn plan(seed: u64, count: usize, provider: Provider) -> Vec<Fault> {
    let (mut random, mut hand) = (StdRng::seed_from_u64(seed), Vec::new());
    let deal = |_| {
        if hand.is_empty() {
            hand = deck(provider);
            hand.shuffle(&mut random);
        }
        let kind = hand.pop().unwrap();
        // Against a lease of 3 s, whose end is noticed within 2 s more.
        let (victims, millis) = match kind {
            KillWorker => (WORKERS, 0..2000),
            FreezeWorker => (WORKERS, 2000..9000),
            KillServer => (SERVERS, 0..3000),
            FreezeServer | Cut(_) => (SERVERS, 100..6000),
            Silence(_) => (SERVERS, 0..1),
            CrashDatabase => (1, 0..2000),
            LoseCommitReply | RestartBroker => (1, 0..1),
        };
        let lasts = Duration::from_millis(random.random_range(millis));
        Fault { kind, victim: random.random_range(0..victims), lasts }
    };
    (0..count).map(deal).collect()
}
