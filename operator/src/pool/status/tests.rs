use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::jiff::Timestamp;
use tasker_crds::WorkerPoolStatus;

use super::compute::pool_status;
use super::outcome::{AppliedChildren, PoolOutcome};
use crate::database::PoolDatabases;
use crate::kubernetes::conditions::{self, READY};
use crate::pool::build::fixtures::desired;
use crate::pool::model::fixtures::{pool, yaml};
use crate::pool::model::{Children, PoolError};

/// A pool whose database answers and whose rollouts are complete.
struct Scenario {
    outcome: PoolOutcome,
    status: WorkerPoolStatus,
    second: i64,
}

impl Scenario {
    fn running(spec: &str) -> Self {
        let mut children = desired(spec).unwrap().children;
        for deployment in &mut children.deployments {
            let n = deployment.spec.replicas.unwrap_or(1);
            deployment.metadata.generation = Some(1);
            deployment.status = yaml(&format!(
                "{{observedGeneration: 1, replicas: {n}, updatedReplicas: {n}, readyReplicas: {n}, availableReplicas: {n}}}"
            ));
        }
        let url = "postgres://app:hunter2@db.shop/tasker".parse().unwrap();
        let outcome = PoolOutcome {
            database: Ok(PoolDatabases::default().connection(url)),
            applied: Ok(AppliedChildren {
                children,
                warnings: Vec::new(),
                image: "tasker:1".into(),
                host: None,
                unsupported_autoscaling: None,
            }),
            awaits_first_worker: false,
        };
        Self { outcome, status: WorkerPoolStatus::default(), second: 0 }
    }

    fn children(&mut self) -> &mut Children {
        &mut self.outcome.applied.as_mut().unwrap().children
    }

    fn workers(&mut self) -> &mut Deployment {
        self.children().deployments.last_mut().unwrap()
    }

    fn reconcile(&mut self) -> WorkerPoolStatus {
        self.second += 1;
        let now = Timestamp::from_second(self.second).unwrap();
        self.status = pool_status(&pool("{}").id, &Children::default(), &self.outcome, &self.status, now);
        self.status.clone()
    }

    /// Reconciles, and returns one condition as `STATUS REASON: MESSAGE`.
    fn says(&mut self, type_: &str) -> String {
        let status = self.reconcile();
        let found = conditions::find(&status.conditions, type_).unwrap();
        format!("{} {}: {}", found.status, found.reason, found.message)
    }

    #[track_caller]
    fn expect(&mut self, type_: &str, start: &str) {
        let said = self.says(type_);
        assert!(said.starts_with(start), "{said}");
    }
}

#[tokio::test]
async fn a_running_pool_is_ready_and_its_status_stays_put() {
    let mut scenario = Scenario::running("worker: {replicas: 3}");
    scenario.expect(READY, "True");

    let status = scenario.reconcile();
    assert_eq!((status.workers, status.ready_workers, status.ready_orchestrators), (3, 3, 2));
    assert_eq!(scenario.reconcile(), status);
    assert!(!format!("{status:?}").contains("hunter2"));
}

#[tokio::test]
async fn one_mode_is_enough_and_none_is_not() {
    Scenario::running("orchestration: {eventDriven: {replicas: 0}}").expect(READY, "True");
    Scenario::running("orchestration: {eventDriven: {replicas: 0}, polling: {replicas: 0}}")
        .expect(READY, "False NoReplicas");
}

#[tokio::test]
async fn a_missing_secret_is_named_at_the_current_generation() {
    let mut scenario = Scenario::running("{}");
    scenario.outcome =
        PoolOutcome::blocked(PoolError::SecretNotFound { secret: "db".into(), expected: "a URI".into() });

    for type_ in ["Applied", "DatabaseReady", READY] {
        scenario.expect(type_, "False SecretNotFound: Secret `db` does not exist");
    }
    assert_eq!(scenario.status.observed_generation, 4);
    assert!(scenario.status.selector.is_some());
}

#[tokio::test]
async fn a_bad_image_is_not_hidden_by_the_old_pods() {
    let mut scenario = Scenario::running("{}");
    scenario.workers().metadata.generation = Some(2);
    scenario.expect(READY, "False Progressing");

    let stuck = "observedGeneration: 2, replicas: 2, updatedReplicas: 1, availableReplicas: 1";
    scenario.workers().status = yaml(&format!("{{{stuck}}}"));
    scenario.expect(READY, "False Progressing: Deployment `orders-worker` is waiting for new pods");

    scenario.workers().status =
        yaml(&format!("{{{stuck}, conditions: [{{type: Progressing, status: 'False'}}]}}"));
    scenario.expect(READY, "False RolloutStalled");
}

#[tokio::test]
async fn a_refusal_of_the_pods_is_passed_on() {
    let mut scenario = Scenario::running("{}");
    scenario.workers().status = yaml(
        "{observedGeneration: 1, conditions: [{type: ReplicaFailure, status: 'True', message: over quota}]}",
    );
    scenario.expect(READY, "False ReplicaFailure: Deployment `orders-worker` cannot create pods: over quota");
}

#[tokio::test]
async fn a_pool_stays_ready_while_its_autoscaler_adds_workers() {
    let mut scenario = Scenario::running("autoscaling: {}");
    scenario.expect(READY, "True");

    scenario.workers().spec.replicas = Some(6);
    scenario.workers().metadata.generation = Some(2);
    scenario.expect(READY, "True");

    scenario.workers().status =
        yaml("{observedGeneration: 2, replicas: 6, updatedReplicas: 6, availableReplicas: 1}");
    scenario.expect(READY, "True");
}

#[tokio::test]
async fn a_pool_is_ready_at_zero_once_a_worker_has_been_seen_to_start() {
    let mut scenario = Scenario::running("autoscaling: {minReplicas: 0}");
    scenario.workers().status = yaml("observedGeneration: 1");
    scenario.expect(READY, "True");

    scenario.outcome.awaits_first_worker = true;
    scenario.expect(READY, "False Progressing: Deployment `orders-worker` has 0 of 1 pods available");
}

#[tokio::test]
async fn an_autoscaler_without_metrics_is_reported_and_the_pool_is_ready() {
    let mut scenario = Scenario::running("autoscaling: {}");
    scenario.expect("Autoscaling", "Unknown Pending: spec.worker.replicas is ignored");

    scenario.children().autoscalers[0].status =
        yaml("conditions: [{type: ScalingActive, status: 'False', reason: NoMetrics}]");
    scenario.expect("Autoscaling", "False NoMetrics");
    scenario.expect(READY, "True");
}
