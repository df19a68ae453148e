use tasker_protocol::rest::analytics::{SlowStep, SlowTask, StateCounts};
use tasker_protocol::v1;
use tasker_protocol::v1::analytics_service_server::{AnalyticsService, AnalyticsServiceServer};
use tonic::{Request, Response};

use super::calls::{GetBottlenecks, GetPerformance};
use crate::grpc::convert::rfc3339;
use crate::grpc::{Access, MAX_MESSAGE_BYTES, Reply, Services};
use crate::service::{Call, Service};

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = AnalyticsServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(
        server,
        Access::PerRpc(vec![
            ("GetPerformanceMetrics", GetPerformance::PERMISSION),
            ("GetBottleneckAnalysis", GetBottlenecks::PERMISSION),
        ]),
    );
}

#[tonic::async_trait]
impl AnalyticsService for Service {
    async fn get_performance_metrics(
        &self,
        request: Request<v1::GetPerformanceMetricsRequest>,
    ) -> Reply<v1::GetPerformanceMetricsResponse> {
        let call = self.authorized::<GetPerformance>(request.extensions())?;
        let report = call.run(request.get_ref().hours).await?;
        Ok(Response::new(v1::GetPerformanceMetricsResponse {
            total_tasks: report.total_tasks,
            active_tasks: report.active_tasks,
            completed_tasks: report.completed_tasks,
            failed_tasks: report.failed_tasks,
            completion_rate: report.completion_rate,
            error_rate: report.error_rate,
            average_task_duration_seconds: report.average_task_duration_seconds,
            average_step_duration_seconds: report.average_step_duration_seconds,
            tasks_per_hour: report.tasks_per_hour,
            steps_per_hour: report.steps_per_hour,
            system_health_score: report.system_health_score,
            analysis_period_start: rfc3339(report.analysis_period_start),
            calculated_at: rfc3339(report.calculated_at),
        }))
    }

    async fn get_bottleneck_analysis(
        &self,
        request: Request<v1::GetBottleneckAnalysisRequest>,
    ) -> Reply<v1::GetBottleneckAnalysisResponse> {
        let call = self.authorized::<GetBottlenecks>(request.extensions())?;
        let report = call.run(request.get_ref().limit, request.get_ref().min_executions).await?;
        Ok(Response::new(v1::GetBottleneckAnalysisResponse {
            slow_steps: report.slow_steps.into_iter().map(slow_step_message).collect(),
            slow_tasks: report.slow_tasks.into_iter().map(slow_task_message).collect(),
            resource_utilization: Some(v1::ResourceUtilization {
                database_pool_utilization: report.resource_utilization.database_pool_utilization,
                system_health: Some(counts_message(report.resource_utilization.system_health)),
            }),
            recommendations: report.recommendations,
        }))
    }
}

fn slow_step_message(SlowStep { runs, step_name }: SlowStep) -> v1::SlowStepInfo {
    v1::SlowStepInfo {
        step_name,
        namespace_name: runs.namespace_name,
        task_name: runs.task_name,
        version: runs.version,
        average_duration_seconds: runs.average_duration_seconds,
        max_duration_seconds: runs.max_duration_seconds,
        execution_count: runs.execution_count,
        error_count: runs.error_count,
        error_rate: runs.error_rate,
        last_executed_at: Some(rfc3339(runs.last_executed_at)),
    }
}

fn slow_task_message(SlowTask { runs, average_step_count }: SlowTask) -> v1::SlowTaskInfo {
    v1::SlowTaskInfo {
        average_step_count,
        namespace_name: runs.namespace_name,
        task_name: runs.task_name,
        version: runs.version,
        average_duration_seconds: runs.average_duration_seconds,
        max_duration_seconds: runs.max_duration_seconds,
        execution_count: runs.execution_count,
        error_count: runs.error_count,
        error_rate: runs.error_rate,
        last_executed_at: Some(rfc3339(runs.last_executed_at)),
    }
}

fn counts_message(counts: StateCounts) -> v1::SystemHealthCounts {
    v1::SystemHealthCounts {
        pending_tasks: counts.pending_tasks,
        initializing_tasks: counts.initializing_tasks,
        enqueuing_steps_tasks: counts.enqueuing_steps_tasks,
        steps_in_process_tasks: counts.steps_in_process_tasks,
        evaluating_results_tasks: counts.evaluating_results_tasks,
        waiting_for_dependencies_tasks: counts.waiting_for_dependencies_tasks,
        waiting_for_retry_tasks: counts.waiting_for_retry_tasks,
        blocked_by_failures_tasks: counts.blocked_by_failures_tasks,
        complete_tasks: counts.complete_tasks,
        error_tasks: counts.error_tasks,
        cancelled_tasks: counts.cancelled_tasks,
        resolved_manually_tasks: counts.resolved_manually_tasks,
        total_tasks: counts.total_tasks,
        pending_steps: counts.pending_steps,
        enqueued_steps: counts.enqueued_steps,
        in_progress_steps: counts.in_progress_steps,
        enqueued_for_orchestration_steps: counts.enqueued_for_orchestration_steps,
        enqueued_as_error_for_orchestration_steps: counts.enqueued_as_error_for_orchestration_steps,
        waiting_for_retry_steps: counts.waiting_for_retry_steps,
        complete_steps: counts.complete_steps,
        error_steps: counts.error_steps,
        cancelled_steps: counts.cancelled_steps,
        resolved_manually_steps: counts.resolved_manually_steps,
        total_steps: counts.total_steps,
    }
}
