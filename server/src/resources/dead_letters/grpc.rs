use tasker_protocol::rest::dead_letters::{
    DeadLetter, DeadLetterEdit, DeadLetterQuery, DeadLetterReason, DeadLetterStats, Freshness, Investigation,
    Resolution, Staleness,
};
use tasker_protocol::v1::dlq_service_server::{DlqService, DlqServiceServer};
use tasker_protocol::v1::{self, DlqReason, DlqResolutionStatus, StalenessHealthStatus};
use tonic::{Request, Response, Status};

use super::calls::{EditEntry, GetNewestEntry, GetStats, ListEntries, ListInvestigations, ListStaleness};
use crate::grpc::convert::{naive_timestamp, object_to_json, unknown_value};
use crate::grpc::{Access, MAX_MESSAGE_BYTES, Reply, Services, encode, large_replies};
use crate::service::{Call, Service, validate};

/// The numbers of fields in `dlq.proto`. A reply has its entry or its entries as its first.
const FIRST_FIELD: usize = 1;
const ENTRY_SNAPSHOT: usize = 10;
const ENTRY_METADATA: usize = 11;

const RESOLUTIONS: [(Resolution, DlqResolutionStatus); 4] = [
    (Resolution::Pending, DlqResolutionStatus::Pending),
    (Resolution::ManuallyResolved, DlqResolutionStatus::ManuallyResolved),
    (Resolution::PermanentlyFailed, DlqResolutionStatus::PermanentlyFailed),
    (Resolution::Cancelled, DlqResolutionStatus::Cancelled),
];

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = DlqServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(
        server,
        Access::PerRpc(vec![
            ("ListEntries", ListEntries::PERMISSION),
            ("GetEntryByTask", GetNewestEntry::PERMISSION),
            ("UpdateInvestigation", EditEntry::PERMISSION),
            ("GetStats", GetStats::PERMISSION),
            ("GetInvestigationQueue", ListInvestigations::PERMISSION),
            ("GetStalenessMonitoring", ListStaleness::PERMISSION),
        ]),
    );
}

#[tonic::async_trait]
impl DlqService for Service {
    async fn list_entries(
        &self,
        request: Request<v1::ListDlqEntriesRequest>,
    ) -> Reply<v1::ListDlqEntriesResponse> {
        let call = self.authorized::<ListEntries>(request.extensions())?;
        let v1::ListDlqEntriesRequest { resolution_status, limit, offset } = request.into_inner();
        let query = DeadLetterQuery { resolution_status: resolution(resolution_status)?, offset, limit };
        let field = call.run(query).await?.map(|entries| encode::repeated(FIRST_FIELD, entries, write_entry));
        large_replies::with_fields(self, v1::ListDlqEntriesResponse::default(), &[field]).await
    }

    async fn get_entry_by_task(
        &self,
        request: Request<v1::GetDlqEntryByTaskRequest>,
    ) -> Reply<v1::GetDlqEntryByTaskResponse> {
        let call = self.authorized::<GetNewestEntry>(request.extensions())?;
        let entry = call.run(validate::task_id(&request.get_ref().task_uuid)?).await?;
        large_replies::of_fields(self, &[entry.map(|entry| encode::single(FIRST_FIELD, entry, write_entry))])
            .await
    }

    async fn update_investigation(
        &self,
        request: Request<v1::UpdateDlqInvestigationRequest>,
    ) -> Reply<v1::UpdateDlqInvestigationResponse> {
        let call = self.authorized::<EditEntry>(request.extensions())?;
        let request = request.into_inner();
        let edit = DeadLetterEdit {
            resolution_status: resolution(request.resolution_status)?,
            resolution_notes: request.resolution_notes,
            resolved_by: request.resolved_by,
            metadata: object_to_json("metadata", request.metadata)?,
        };
        let edited = call.run(&request.dlq_entry_uuid, edit).await?;
        Ok(Response::new(v1::UpdateDlqInvestigationResponse {
            success: edited.success,
            message: edited.message,
            dlq_entry_uuid: edited.dlq_entry_uuid.into(),
        }))
    }

    async fn get_stats(&self, request: Request<v1::GetDlqStatsRequest>) -> Reply<v1::GetDlqStatsResponse> {
        let call = self.authorized::<GetStats>(request.extensions())?;
        let stats = call.run().await?.into_iter().map(stats_message).collect();
        Ok(Response::new(v1::GetDlqStatsResponse { stats }))
    }

    async fn get_investigation_queue(
        &self,
        request: Request<v1::GetDlqInvestigationQueueRequest>,
    ) -> Reply<v1::GetDlqInvestigationQueueResponse> {
        let call = self.authorized::<ListInvestigations>(request.extensions())?;
        let entries =
            call.run(request.get_ref().limit).await?.into_iter().map(investigation_message).collect();
        Ok(Response::new(v1::GetDlqInvestigationQueueResponse { entries }))
    }

    async fn get_staleness_monitoring(
        &self,
        request: Request<v1::GetStalenessMonitoringRequest>,
    ) -> Reply<v1::GetStalenessMonitoringResponse> {
        let call = self.authorized::<ListStaleness>(request.extensions())?;
        let entries = call.run(request.get_ref().limit).await?.into_iter().map(staleness_message).collect();
        Ok(Response::new(v1::GetStalenessMonitoringResponse { entries }))
    }
}

/// Unspecified counts as unset.
fn resolution(number: Option<i32>) -> Result<Option<Resolution>, Status> {
    let Some(number) = number.filter(|number| *number != 0) else { return Ok(None) };
    let known = RESOLUTIONS.into_iter().find(|(_, status)| *status as i32 == number);
    known.map(|(resolution, _)| Some(resolution)).ok_or_else(|| unknown_value("resolution_status", number))
}

fn reason(reason: DeadLetterReason) -> i32 {
    i32::from(match reason {
        DeadLetterReason::MaxRetriesExceeded => DlqReason::MaxRetriesExceeded,
        DeadLetterReason::StalenessTimeout => DlqReason::StalenessTimeout,
        DeadLetterReason::WorkerUnavailable => DlqReason::WorkerUnavailable,
        _ => DlqReason::Unspecified,
    })
}

fn write_entry(bytes: &mut Vec<u8>, entry: DeadLetter) {
    let status = RESOLUTIONS.into_iter().find(|(resolution, _)| *resolution == entry.resolution_status);
    let message = v1::DlqEntry {
        dlq_entry_uuid: entry.heading.dlq_entry_uuid.into(),
        task_uuid: entry.heading.task_uuid.into(),
        original_state: entry.heading.original_state.to_string(),
        dlq_reason: reason(entry.heading.dlq_reason),
        dlq_timestamp: Some(naive_timestamp(entry.heading.dlq_timestamp)),
        resolution_status: status.map_or(0, |(_, status)| status.into()),
        resolution_timestamp: entry.resolution_timestamp.map(naive_timestamp),
        resolution_notes: entry.resolution_notes,
        resolved_by: entry.resolved_by,
        task_snapshot: None,
        metadata: None,
        created_at: Some(naive_timestamp(entry.created_at)),
        updated_at: Some(naive_timestamp(entry.updated_at)),
    };
    encode::message(bytes, message);
    encode::object_of(bytes, ENTRY_SNAPSHOT, entry.task_snapshot);
    encode::object_of(bytes, ENTRY_METADATA, entry.metadata);
}

fn stats_message(stats: DeadLetterStats) -> v1::DlqStats {
    v1::DlqStats {
        dlq_reason: reason(stats.dlq_reason),
        total_entries: stats.total_entries,
        pending: stats.pending,
        manually_resolved: stats.manually_resolved,
        permanent_failures: stats.permanent_failures,
        cancelled: stats.cancelled,
        oldest_entry: Some(naive_timestamp(stats.oldest_entry)),
        newest_entry: Some(naive_timestamp(stats.newest_entry)),
        avg_resolution_time_minutes: stats.avg_resolution_time_minutes,
    }
}

fn investigation_message(entry: Investigation) -> v1::DlqInvestigationQueueEntry {
    v1::DlqInvestigationQueueEntry {
        dlq_entry_uuid: entry.heading.dlq_entry_uuid.into(),
        task_uuid: entry.heading.task_uuid.into(),
        original_state: entry.heading.original_state.to_string(),
        dlq_reason: reason(entry.heading.dlq_reason),
        dlq_timestamp: Some(naive_timestamp(entry.heading.dlq_timestamp)),
        minutes_in_dlq: entry.minutes_in_dlq,
        namespace_name: Some(entry.namespace_name),
        task_name: Some(entry.task_name),
        current_state: Some(entry.current_state.to_string()),
        time_in_state_minutes: Some(entry.time_in_state_minutes),
        priority_score: entry.priority_score,
    }
}

fn staleness_message(task: Staleness) -> v1::StalenessMonitoringEntry {
    v1::StalenessMonitoringEntry {
        task_uuid: task.task_uuid.into(),
        namespace_name: Some(task.namespace_name),
        task_name: Some(task.task_name),
        current_state: task.current_state.to_string(),
        time_in_state_minutes: task.time_in_state_minutes,
        task_age_minutes: task.task_age_minutes,
        staleness_threshold_minutes: task.staleness_threshold_minutes,
        health_status: i32::from(match task.health_status {
            Freshness::Healthy => StalenessHealthStatus::Healthy,
            Freshness::Warning => StalenessHealthStatus::Warning,
            Freshness::Stale => StalenessHealthStatus::Stale,
            _ => StalenessHealthStatus::Unspecified,
        }),
        priority: task.priority.into(),
    }
}
