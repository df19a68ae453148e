use tasker_protocol::rest::analytics::{
    Bottlenecks, BottlenecksQuery, Performance, PerformanceQuery, Timeline, TimelineQuery,
};

use crate::{Client, Reply, Result};

impl Client {
    pub async fn get_performance(&self, query: &PerformanceQuery) -> Result<Reply<Performance>> {
        self.send(self.get(&["v1", "analytics", "performance"]).query(query)).await
    }

    pub async fn get_bottlenecks(&self, query: &BottlenecksQuery) -> Result<Reply<Bottlenecks>> {
        self.send(self.get(&["v1", "analytics", "bottlenecks"]).query(query)).await
    }

    pub async fn get_timeline(&self, query: &TimelineQuery) -> Result<Reply<Timeline>> {
        self.send(self.get(&["v1", "analytics", "timeline"]).query(query)).await
    }
}
