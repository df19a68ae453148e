//! The one budget for what a process holds in memory.
//!
//! Each use has a fixed share of it, so that none can starve another: slow readers never stop a commit. A cache evicts
//! to stay within its share. Everything else reserves its bytes from an [`Allowance`], and waits or is refused.

use std::str::FromStr;
use std::sync::Arc;

use bytesize::ByteSize;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// How many bytes of caches, requests, deliveries and replies a process may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryBudget(usize);

#[derive(Debug, thiserror::Error)]
#[error("write a size from 64Mi to 16Gi, with its unit")]
pub struct InvalidMemoryBudget;

/// What a part of the budget is for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Share {
    Templates,
    OpenTasks,
    /// Contexts and results that steps may need next.
    Inputs,
    /// The chores that wait, and the values that expressions share.
    Expressions,
    /// Those that await a commit.
    NewTasks,
    /// Those that await a commit, and commands.
    Reports,
    /// The reports of tasks that another transaction has locked.
    ParkedReports,
    /// Large inputs on their way to workers.
    Deliveries,
    /// Results on their way to and from object storage.
    Objects,
    /// What was read for clients, until they have taken it.
    Replies,
    /// The same, for the results that clients ask for by themselves.
    Downloads,
}

impl Share {
    const fn percent(self) -> usize {
        match self {
            Self::NewTasks => 16,
            Self::Reports | Self::Templates | Self::OpenTasks | Self::Expressions | Self::Replies => 12,
            Self::Deliveries => 8,
            Self::Inputs => 6,
            Self::ParkedReports | Self::Objects => 4,
            Self::Downloads => 2,
        }
    }
}

impl MemoryBudget {
    /// For a process that is allowed 256 MiB.
    pub const DEFAULT: Self = Self(200 << 20);

    pub(crate) const fn bytes_for(self, share: Share) -> usize {
        self.0 / 100 * share.percent()
    }

    pub(crate) fn allowance(self, share: Share) -> Allowance {
        Allowance::new(self.bytes_for(share))
    }
}

impl Default for MemoryBudget {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl FromStr for MemoryBudget {
    type Err = InvalidMemoryBudget;

    /// Below the range, the largest request would never fit its share. Above it, a share would overflow a semaphore.
    fn from_str(text: &str) -> Result<Self, InvalidMemoryBudget> {
        let size = text.parse().ok().filter(|size| (ByteSize::mib(64)..=ByteSize::gib(16)).contains(size));
        size.map(|ByteSize(bytes)| Self(bytes as usize)).ok_or(InvalidMemoryBudget)
    }
}

/// A share from which bytes are reserved, in order of arrival. What is larger than the share takes all of it.
#[derive(Clone, Debug)]
pub(crate) struct Allowance {
    free: Arc<Semaphore>,
    bytes: usize,
}

/// Bytes of an [`Allowance`], given back when it is dropped.
pub(crate) type Reservation = OwnedSemaphorePermit;

impl Allowance {
    pub(super) fn new(bytes: usize) -> Self {
        Self { free: Arc::new(Semaphore::new(bytes)), bytes }
    }

    pub(crate) async fn reserve(&self, bytes: usize) -> Reservation {
        self.free.clone().acquire_many_owned(self.permits(bytes)).await.expect("it is never closed")
    }

    pub(crate) fn try_reserve(&self, bytes: usize) -> Option<Reservation> {
        self.free.clone().try_acquire_many_owned(self.permits(bytes)).ok()
    }

    /// From 0 to 1.
    pub(crate) fn saturation(&self) -> f64 {
        1.0 - self.free.available_permits() as f64 / self.bytes as f64
    }

    /// How many reservations are held or awaited, if this allowance has no clone.
    pub(crate) fn reservations(&self) -> usize {
        Arc::strong_count(&self.free) - 1
    }

    fn permits(&self, bytes: usize) -> u32 {
        bytes.min(self.bytes) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::Share::*;
    use super::*;

    #[test]
    fn the_shares_add_up_to_the_budget() {
        let shares = [
            Templates,
            OpenTasks,
            Inputs,
            Expressions,
            NewTasks,
            Reports,
            ParkedReports,
            Deliveries,
            Objects,
            Replies,
            Downloads,
        ];
        assert_eq!(shares.map(Share::percent).iter().sum::<usize>(), 100);
    }

    #[test]
    fn a_budget_needs_a_unit_and_a_workable_size() {
        assert_eq!("200Mi".parse::<MemoryBudget>().unwrap(), MemoryBudget::DEFAULT);
        for text in ["200", "63Mi", "17Gi", "plenty"] {
            assert!(text.parse::<MemoryBudget>().is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_larger_than_its_share_is_let_in_alone() {
        let allowance = MemoryBudget::DEFAULT.allowance(Replies);
        let whole = allowance.try_reserve(usize::MAX).unwrap();
        assert!(allowance.try_reserve(1).is_none());
        drop(whole);
        assert!(allowance.try_reserve(1).is_some());
    }
}
