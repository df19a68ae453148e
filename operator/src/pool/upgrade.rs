//! Limits how many pools move to a new Tasker image at once. Every pod has that image, so upgrading the
//! operator would otherwise restart all pools together.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use k8s_openapi::api::apps::v1::Deployment;
use kube::ResourceExt;

use crate::pool::model::FOLLOWED_IMAGE;

const MAX_CONCURRENT_UPGRADES: usize = 3;

/// The UIDs of the pools that are upgrading now.
#[derive(Default)]
pub(super) struct UpgradeSlots(Mutex<HashSet<String>>);

impl UpgradeSlots {
    /// Returns `newest`, unless the pool runs an older image and no slot is free.
    pub(super) fn image<'a>(&self, pool_uid: &str, observed: &'a [Deployment], newest: &'a str) -> &'a str {
        let mut running =
            observed.iter().filter_map(|deployment| deployment.annotations().get(FOLLOWED_IMAGE));
        let has_begun = running.clone().any(|image| image == newest);
        match running.next() {
            Some(older) if !has_begun && !self.try_acquire(pool_uid) => older,
            _ => newest,
        }
    }

    pub(super) fn release(&self, pool_uid: &str) {
        self.slots().remove(pool_uid);
    }

    pub(super) fn retain(&self, pool_uids: &HashSet<String>) {
        self.slots().retain(|uid| pool_uids.contains(uid));
    }

    fn try_acquire(&self, pool_uid: &str) -> bool {
        let mut slots = self.slots();
        if slots.len() < MAX_CONCURRENT_UPGRADES {
            slots.insert(pool_uid.into());
        }
        slots.contains(pool_uid)
    }

    fn slots(&self) -> MutexGuard<'_, HashSet<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::build::fixtures::desired;

    #[test]
    fn three_pools_upgrade_at_once_and_the_rest_keep_their_image() {
        let (upgrades, running) = (UpgradeSlots::default(), desired("{}").unwrap().children.deployments);
        let image = |pool| upgrades.image(pool, &running, "tasker:2");

        assert_eq!(
            ["a", "b", "c", "d", "a"].map(image).map(|image| image == "tasker:2"),
            [true, true, true, false, true]
        );
        assert_eq!(image("d"), "tasker:1");

        upgrades.release("b");
        assert_eq!(image("d"), "tasker:2");
    }

    #[test]
    fn a_pool_that_is_new_or_unpinned_or_half_way_needs_no_slot() {
        let upgrades = UpgradeSlots(Mutex::new(["a", "b", "c"].map(String::from).into()));
        let pinned = desired("image: 'tasker:0'").unwrap().children.deployments;
        let mut half_way = desired("{}").unwrap().children.deployments;
        half_way[1].annotations_mut().insert(FOLLOWED_IMAGE.into(), "tasker:2".into());

        for running in [Vec::new(), pinned, half_way] {
            assert_eq!(upgrades.image("d", &running, "tasker:2"), "tasker:2");
        }
    }
}
