//! The operator's pods, and whose turn it is to use them.
//!
//! Most tests share the operator, a few at a time. One that stops or changes it has it alone, and waits until
//! no other test wants a share, so that the rest are not held up one by one.

use std::cell::RefCell;
use std::sync::{Condvar, Mutex};
use std::thread;

use anyhow::{Context, ensure};
use serde_json::Value;

use super::chart::{self, CHART, NAMESPACE};
use super::eventually;
use super::program::{Program, kubectl};

/// Each brings a PostgreSQL and three pods or more, and the node may have only two cores.
const MAX_SHARING: usize = 4;

static TURNS: Mutex<Turns> = Mutex::new(Turns { waiting: 0, sharing: 0, taken: false });
static TURN_ENDED: Condvar = Condvar::new();

thread_local! {
    /// Each test has a thread of its own, whose end gives the turn back.
    static TURN: RefCell<Option<Turn>> = const { RefCell::new(None) };
}

struct Turns {
    /// For a share.
    waiting: usize,
    sharing: usize,
    taken: bool,
}

enum Turn {
    Shared,
    Alone,
}

/// The right to stop, break or upgrade the operator. Dropping it restores the release.
pub(crate) struct Exclusive(());

impl Exclusive {
    /// Call it before making a namespace.
    pub(crate) fn take() -> Self {
        drop(TURN.take());
        let is_busy = |turns: &mut Turns| turns.taken || turns.sharing + turns.waiting > 0;
        TURN_ENDED.wait_while(TURNS.lock().unwrap(), is_busy).unwrap().taken = true;
        TURN.set(Some(Turn::Alone));
        chart::ensure_installed();
        Self(())
    }
}

impl Drop for Exclusive {
    fn drop(&mut self) {
        let restored = chart::try_upgrade(CHART, "");
        drop(TURN.take());
        if !thread::panicking() {
            restored.unwrap();
        }
    }
}

pub(super) fn share() {
    TURN.with_borrow_mut(|turn| {
        turn.get_or_insert_with(|| {
            let mut turns = TURNS.lock().unwrap();
            turns.waiting += 1;
            let mut turns =
                TURN_ENDED.wait_while(turns, |turns| turns.taken || turns.sharing >= MAX_SHARING).unwrap();
            turns.waiting -= 1;
            turns.sharing += 1;
            Turn::Shared
        });
    });
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut turns = TURNS.lock().unwrap();
        match self {
            Self::Shared => turns.sharing -= 1,
            Self::Alone => turns.taken = false,
        }
        TURN_ENDED.notify_all();
    }
}

/// `kubectl`, in the operator's namespace.
pub(crate) fn beside(words: &str) -> Program {
    kubectl(&format!("--namespace {NAMESPACE} {words}"))
}

/// The operator's pods, less those that are leaving.
#[track_caller]
pub(crate) fn pods() -> Vec<String> {
    let listed = beside("get pods --selector app.kubernetes.io/name=tasker-operator --output json").run();
    let listed: Value = serde_json::from_str(&listed).unwrap();
    let staying = listed["items"].as_array().unwrap().iter().map(|pod| &pod["metadata"]);
    let staying = staying.filter(|pod| pod["deletionTimestamp"].is_null());
    staying.map(|pod| pod["name"].as_str().unwrap().to_owned()).collect()
}

/// Waits for one of [`pods`] to hold the Lease, and returns its name.
#[track_caller]
pub(crate) fn leader() -> String {
    eventually(|| {
        let holder =
            beside("get lease tasker-operator --output jsonpath={.spec.holderIdentity}").try_run()?;
        ensure!(pods().contains(&holder), "the Lease is held by {holder:?}, which is leaving or gone");
        Ok(holder)
    })
}

/// One sample from a pod's `/metrics`, by its name and labels.
pub(crate) fn metric(pod: &str, sample: &str) -> anyhow::Result<f64> {
    let path = format!("/api/v1/namespaces/{NAMESPACE}/pods/{pod}:8080/proxy/metrics");
    let text = kubectl("get --raw").arg(&path).try_run()?;
    let value = text.lines().find_map(|line| line.strip_prefix(sample)?.strip_prefix(' '));
    Ok(value.with_context(|| format!("no {sample} in:\n{text}"))?.parse()?)
}

/// Succeeds if RBAC allows the operator this action, such as `get secrets`.
pub(crate) fn may(action: &str) -> anyhow::Result<String> {
    kubectl(&format!("auth can-i {action} --as system:serviceaccount:{NAMESPACE}:tasker-operator")).try_run()
}
