//! What the watches, the reconcilers and the sweep share.

use std::collections::HashSet;

use kube::Client;
use tasker_crds::{TaskTemplate, WorkerPool};
use tokio::sync::Notify;

use crate::controller::Controlled;
use crate::databases::Databases;
use crate::pool::Receipts;
use crate::settings::{Platform, Settings};

pub(crate) struct Context {
    pub client: Client,
    pub settings: Settings,
    pub platform: Platform,
    pub pools: Controlled<WorkerPool>,
    pub templates: Controlled<TaskTemplate>,
    pub databases: Databases,
    pub receipts: Receipts,
    /// Starts a sweep ahead of its timer.
    pub sweep: Notify,
}

impl Context {
    pub(crate) fn new(
        client: Client,
        settings: Settings,
        platform: Platform,
        pools: Controlled<WorkerPool>,
        templates: Controlled<TaskTemplate>,
    ) -> Self {
        let (databases, receipts, sweep) = Default::default();
        Self { client, settings, platform, pools, templates, databases, receipts, sweep }
    }

    /// Drops the connections and receipts of pools that no longer exist.
    pub(crate) fn forget_deleted_pools(&self) {
        let pools = self.pools.cache.state();
        let uids: HashSet<&str> = pools.iter().map(|pool| pool.uid()).collect();
        self.databases.retain(&uids);
        self.receipts.retain(&uids);
    }
}
