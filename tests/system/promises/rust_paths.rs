//! Every public path of the library crates of release 0.1.0. This stops compiling if one is lost. Then restore it
//! with an alias, and leave this file as it is.
//!
//! It also names fields, variants and methods, except those of generic types, generic methods and trait methods.
//! `0.1.0/grpc.txt` has those of the generated messages.

#![allow(unused_imports, deprecated, reason = "naming a path is all that this does")]

/// Names a type's fields, and its methods and constants.
macro_rules! has {
    ($type:ty { $($field:tt)* } $($associated:ident)*) => {
        const _: fn(&$type) = |_value| {
            $(let _ = &_value.$field;)*
            $(let _ = <$type>::$associated;)*
        };
    };
}

/// Names an enum's variants, in a way that works through a type alias.
macro_rules! variants {
    ($type:ident: $($variant:ident)*) => {
        const _: fn(&$type) = |value| {
            $(let _ = matches!(value, $type::$variant { .. });)*
        };
    };
}

mod cli {
    use tasker_cli::Postgres;

    has!(Postgres {} start stop url);
}

mod crds {
    use tasker_crds::{
        TaskRun, TaskRunSpec, TaskRunStatus, TaskSchedule, TaskScheduleSpec, TaskScheduleStatus,
        TaskTemplate, TaskTemplateSpec, TaskTemplateStatus, WorkerPool, WorkerPoolSpec, WorkerPoolStatus,
        definitions, task_run, task_schedule, task_template, worker_pool,
    };

    has!(TaskRun { metadata spec status } new);
    has!(TaskRunSpec { task ttl_seconds_after_finished });
    has!(
        TaskRunStatus { observed_generation conditions pool task_uuid state progress start_time
        last_progress_time completion_time failed_steps waiting_on }
    );
    has!(TaskSchedule { metadata spec status } new);
    has!(
        TaskScheduleSpec { task schedule time_zone suspend concurrency_policy starting_deadline_seconds
        successful_runs_history_limit failed_runs_history_limit }
    );
    has!(
        TaskScheduleStatus { observed_generation conditions active next_schedule_time last_schedule_time
        last_skipped_time last_successful_time }
    );
    has!(TaskTemplate { metadata spec status } new);
    has!(TaskTemplateSpec { 0 });
    has!(TaskTemplateStatus { observed_generation conditions registered errors warnings });
    has!(WorkerPool { metadata spec status } new);
    has!(
        WorkerPoolSpec { namespaces pool_ref database retention messaging auth tls image worker autoscaling
        orchestration disruption_budgets } serves
    );
    has!(
        WorkerPoolStatus { observed_generation conditions workers ready_workers ready_orchestrators selector
        image warnings }
    );
}

mod crds_task_run {
    use tasker_crds::task_run::{
        FailedStep, Task, TaskRun, TaskRunSpec, TaskRunStatus, TemplateRef, WaitingOn,
    };

    has!(FailedStep { name attempts error });
    has!(Task { template_ref context priority });
    has!(TemplateRef { name });
    has!(WaitingOn { step reason message });
}

mod crds_task_schedule {
    use tasker_crds::task_schedule::{ConcurrencyPolicy, TaskSchedule, TaskScheduleSpec, TaskScheduleStatus};

    variants!(ConcurrencyPolicy: Allow Forbid Replace);
}

mod crds_task_template {
    use tasker_crds::task_template::{
        RegisteredRevision, TaskTemplate, TaskTemplateSpec, TaskTemplateStatus,
    };

    has!(RegisteredRevision { namespace name version revision steps });
}

mod crds_worker_pool {
    use tasker_crds::worker_pool::{
        Auth, Autoscaling, Builtin, CaSecret, Database, DatabaseSecret, DisruptionBudgets, Messaging,
        MessagingBackend, MessagingSecret, ModeAutoscaling, ModePods, Orchestration, PodOverlay,
        RollingUpdate, Tls, Worker, WorkerPool, WorkerPoolSpec, WorkerPoolStatus,
    };

    has!(Auth { enabled secret_name });
    has!(
        Autoscaling { min_replicas max_replicas target_backlog_per_worker target_cpu_utilization
        target_memory_utilization behavior }
    );
    variants!(Builtin: Exec Http);
    has!(Builtin {} as_str);
    has!(CaSecret { name key });
    has!(Database { secret_ref ca_secret_ref });
    has!(DatabaseSecret { name key });
    has!(DisruptionBudgets { enabled });
    has!(Messaging { backend secret_ref });
    variants!(MessagingBackend: Pgmq RabbitMq);
    has!(MessagingSecret { name key });
    has!(
        ModeAutoscaling { min_replicas max_replicas target_active_tasks_per_pod target_cpu_utilization
        target_memory_utilization behavior }
    );
    has!(ModePods { replicas autoscaling interval rolling_update pod_template });
    has!(Orchestration { event_driven polling hybrid pod_template });
    has!(RollingUpdate { max_surge max_unavailable });
    has!(Tls { secret_name });
    has!(
        Worker { image command entrypoint replicas concurrency builtins examples
        termination_grace_period_seconds rolling_update pod_template }
    );
}

mod engine {
    use tasker_engine::{
        InvalidDuration, messaging, orchestrator, parse_duration, store, template, workflow,
    };
}

mod engine_messaging {
    use tasker_engine::messaging::{
        Backend, BrokerUrl, InvalidBrokerUrl, PgmqSettings, REQUEST_QUEUE, RabbitMqSettings,
    };

    variants!(Backend: Pgmq RabbitMq);
    has!(Backend {} name);
    has!(BrokerUrl {} uses_tls);
    variants!(InvalidBrokerUrl: Scheme Malformed Parameter);
    has!(PgmqSettings { database visibility_timeout });
    has!(RabbitMqSettings { url authorities prefetch heartbeat_seconds });
}

mod engine_orchestrator {
    use tasker_engine::orchestrator::{
        Ancestor, Assignment, Backpressure, Breaker, BreakerSettings, BreakerState, Breakers, Deliveries,
        DeploymentMode, Directive, Engine, Error, Health, InboundLimits, Inquiries, InvalidRetention, Level,
        MAX_SLOTS, Orchestrator, Pass, Protection, Report, Retention, Settings, UnknownMode, WantedHandler,
        Watch, WorkerHello, WorkerSession,
    };

    has!(Ancestor { id name result metadata });
    has!(
        Assignment { claim correlation_id traceparent revision step_name attempt context inputs ancestors
        checkpoint previous_failure }
    );
    variants!(Backpressure: BreakerOpen ChannelFull InboundOverflow InboundCritical);
    has!(Backpressure {} retry_after_seconds);
    has!(Breaker {} pass state);
    has!(BreakerSettings { failure_threshold timeout success_threshold });
    variants!(BreakerState: Closed HalfOpen Open);
    has!(Deliveries {} next);
    variants!(DeploymentMode: EventDrivenOnly PollingOnly Hybrid);
    variants!(Directive: Run Settled Revoked);
    has!(
        Engine {} act_on_step admit cache_breaker cancel_task census checkpoints connect_worker create_task
        create_task_as dead_letter_stats dead_letters edit_dead_letter explained_task fleet has_task_for
        health hold_requests inquiries metrics pgmq_pool_usage pool_usage protection records register_template
        settings signal step step_named step_timings task task_alone task_timings tasks template templates
        throughput timeline watch watched_tasks
    );
    variants!(
        Error: Invalid UnknownTemplate UnknownTask UnknownDeadLetter SecondPendingDeadLetter Refused Duplicate
        Unstorable Overloaded Backpressure CircuitOpen Unavailable Superseded Store
    );
    has!(Health { database_fault commit_fault listener_fault messaging_fault } fault);
    has!(InboundLimits { warning critical overflow });
    has!(Inquiries {} next);
    variants!(InvalidRetention: Malformed NoUnit Zero);
    variants!(Level: Normal Warning Critical Overflow);
    has!(Orchestrator {} engine new run);
    has!(Pass {} failed succeeded);
    has!(
        Protection { web_breaker inbound_depth inbound_level channel_saturation channel_level } backpressure
    );
    variants!(Report: Finished Yielded);
    variants!(Retention: For ForEver);
    has!(
        Settings { mode poll_interval lease sweep_interval retention environment breakers inbound messaging
        request_poll_interval } heartbeat_interval silence_limit
    );
    has!(WantedHandler { callable method resolver initialization });
    has!(Watch {} next);
    has!(WorkerHello { worker connection version offer slots held });
    has!(WorkerSession {} goodbye heartbeat report set_slots);
}

mod engine_store {
    use tasker_engine::store::{
        Backlog, Bucket, Census, Database, DatabaseUrl, DeadLetterEdit, DeadLetterQuery, DeadLetterStats,
        Error, Fleet, InvalidUrl, Line, LiveWorker, OpenRun, PoolEdition, PoolSettings, PoolUsage,
        Registration, StateCensus, Subject, TaskFilter, TemplateSummary, Throughput, Timeline, Timing, Total,
    };

    has!(Backlog { due_steps running_steps });
    has!(Bucket { start created completed failed p50_seconds p95_seconds });
    has!(Census { states resolved_steps });
    has!(
        Database {} active_tasks announced_callables backlog close_run has_announced id listening_at migrate
        new offered_callables open_run open_runs register_template retire_templates template_owners with_pool
        with_timeout
    );
    has!(
        DatabaseUrl {} host_to_resolve is_pooler names_local_files tls_mode verifies_certificate
        verifies_host_name with_address with_authorities with_host
    );
    has!(DeadLetterEdit { status notes resolved_by metadata });
    variants!(DeadLetterQuery: Page NewestOf MostPressing);
    has!(
        DeadLetterStats { reason total pending manually_resolved permanently_failed cancelled oldest newest
        mean_minutes_to_resolve }
    );
    variants!(
        Error: Unreachable Connect ReadOnly ListenThroughPooler Deadline Statement Migration Pgmq OldServer
        OldRelease TableInUse Revision
    );
    has!(Error {} is_caused_by_data);
    has!(Fleet { workers lines is_partial });
    variants!(InvalidUrl: Scheme Malformed Parameter ModeVariable);
    has!(Line { namespace callable steps workers });
    has!(LiveWorker { id version pool namespaces callables slots running_steps connected_at seen_at });
    has!(OpenRun { task_id owner owner_uid age_seconds state updated_at });
    has!(PoolEdition { pool edition });
    has!(
        PoolSettings { max_connections min_connections acquire_timeout idle_timeout max_lifetime slow_acquire
        } DEFAULT
    );
    has!(
        PoolUsage { active idle limit acquires slow_acquires failed_acquires total_wait longest_wait } open
        utilization
    );
    variants!(Registration: Changed Unchanged OwnedBy);
    has!(StateCensus { state tasks steps enqueued in_progress retrying done failed cancelled });
    has!(Subject { namespace name version step });
    has!(
        TaskFilter { namespace name states initiator source_system tags created_from created_until
        oldest_first }
    );
    has!(TemplateSummary { namespace name version description step_count registered_at });
    has!(Throughput { since until created completed failed steps mean_seconds });
    has!(Timeline { buckets read_at complete_since });
    has!(Timing { runs failures steps total_seconds longest_seconds last_at } and mean_seconds);
    has!(Total { count is_estimate });
}

mod engine_template {
    use tasker_engine::template::{
        Backoff, BatchConfig, BatchSettings, Checked, Code, CompiledEvent, CompiledStep, DamagedRevision,
        DeliveryMode, DomainEvent, Environment, EventCondition, FailureStrategy, Finding, Findings, Handler,
        HandlerOverride, IdentityStrategy, Lifecycle, Loaded, Manifests, Metadata, NotText, PublishedEvent,
        ReadError, Retry, RetryPolicy, Revision, RevisionHash, Severity, StalenessAction, Step, StepIndex,
        StepKind, StepOverride, SystemDependencies, Template, Wait, decode, find_files, load, load_manifest,
        load_paths, to_manifests,
    };

    variants!(Backoff: Exponential Linear Fibonacci None);
    has!(Backoff {} as_str);
    has!(BatchConfig { cursor_field failure_strategy parallelism batch_size worker_template });
    has!(BatchSettings { cursor_field failure_strategy parallelism });
    has!(Checked {} name namespace revision template version);
    variants!(
        Code: Syntax InvalidField InvalidName NoSteps DuplicateStepName MissingDepRef SelfDependency
        CycleDetected EmptyCallable BatchWithoutWorker BatchWorkerOwner BadWorkerTemplate DependsOnBatchWorker
        InvalidSchema DuplicateTemplate LimitExceeded UnknownKey DuplicateDependency DecisionWithoutBranches
        NothingToConverge UnusedBatchConfig UnknownWorkerName BackoffAboveCap UnknownOverrideStep
        UnusualEventName CompositionNotRun NeedsServerSideApply TooLargeForKubernetes
    );
    has!(Code {} as_str severity);
    has!(CompiledEvent { name condition } admits is_durable);
    has!(
        CompiledStep { name description kind callable method resolver initialization wait retry
        timeout_seconds result_schema dependencies dependents dynamic batch placeholder events }
    );
    variants!(DeliveryMode: Durable Fast Broadcast);
    has!(DeliveryMode {} as_str);
    has!(DomainEvent { name description schema });
    has!(Environment { steps });
    variants!(EventCondition: Success Failure RetryableFailure PermanentFailure Always);
    has!(EventCondition {} as_str);
    variants!(FailureStrategy: ContinueOnFailure FailFast Isolate);
    has!(FailureStrategy {} as_str);
    has!(Finding { severity code path step file line message });
    has!(Findings {} errors has_errors is_empty iter omitted warnings);
    has!(Handler { callable method resolver initialization });
    has!(HandlerOverride { initialization });
    variants!(IdentityStrategy: Strict CallerProvided AlwaysUnique);
    has!(IdentityStrategy {} as_str);
    has!(
        Lifecycle { max_steps_in_process_minutes max_waiting_for_retry_minutes
        max_waiting_for_dependencies_minutes max_duration_minutes staleness_action auto_fail_on_timeout
        auto_dlq_on_timeout }
    );
    has!(Loaded { templates findings });
    has!(Manifests { yaml findings });
    has!(Metadata { author tags documentation_url created_at updated_at extra });
    has!(PublishedEvent { name description schema condition delivery_mode publisher });
    has!(ReadError { path source });
    has!(Retry { retryable max_attempts backoff backoff_base_ms max_backoff_ms });
    has!(RetryPolicy { retryable max_attempts backoff base cap });
    has!(
        Revision {} callables check_input description find from_stored has_input_schema hash identity_strategy
        name namespace roots static_steps step steps template to_stored version workers_of
    );
    has!(RevisionHash { 0 });
    variants!(Severity: Error Warning);
    variants!(StalenessAction: Dlq Error None);
    has!(StalenessAction {} as_str);
    has!(
        Step { name description kind dependencies handler retry timeout_seconds batch_config publishes_events
        result_schema system_dependency composition }
    );
    has!(StepIndex { 0 });
    variants!(StepKind: Standard Decision DeferredConvergence Batchable BatchWorker);
    has!(StepKind {} as_str);
    has!(StepOverride { name timeout_seconds retry handler });
    has!(SystemDependencies { primary secondary });
    has!(
        Template { name namespace version description metadata input_schema identity_strategy steps lifecycle
        environments system_dependencies domain_events }
    );
    variants!(Wait: Sleep Signal);
}

mod engine_workflow {
    use tasker_engine::workflow::{
        ActionKind, Change, ChangeKind, Checkpoint, Claim, ClaimToken, DeadLetter, Evidence, ExecutionStatus,
        FailedStep, Failure, Freshness, InvalidPayload, InvalidRequest, Labels, MAX_REQUEST_BYTES, MAX_TAGS,
        ManualAction, Note, Offer, Outcome, Payload, Reason, Record, RecordKey, Refused, Resolution,
        StepCounts, StepId, StepState, StepView, TaskId, TaskRequest, TaskState, TaskView, Verdict,
        WaitReason, WaitingOn, Watched, WorkerId, event_queue, support, version_order,
    };

    variants!(ActionKind: ResetForRetry ResolveManually CompleteManually);
    has!(ActionKind {} actor_field leads_to);
    has!(Change { at kind });
    variants!(ChangeKind: Task Step);
    has!(Checkpoint {} parse);
    has!(Claim { task step token });
    has!(ClaimToken { 0 });
    has!(
        DeadLetter { id task reason status created_at updated_at resolved_at resolved_by notes metadata
        minutes_open namespace name labels task_created_at original_state minutes_in_original_state
        threshold_minutes failed_steps current_state minutes_in_current_state }
    );
    has!(Evidence { backtrace status_code context });
    variants!(ExecutionStatus: BlockedByFailures HasReadySteps Processing AllComplete WaitingForDependencies);
    has!(FailedStep { name step_uuid attempts error });
    has!(Failure { message error_type error_code retryable retry_after_ms evidence });
    variants!(Freshness: Healthy Warning Stale);
    variants!(InvalidPayload: TooLarge Malformed Nul);
    variants!(InvalidRequest: Empty TooLong Nul TooManyTags Priority Context Schema KeyRequired);
    has!(Labels { correlation_id parent_correlation_id priority initiator source_system reason tags });
    has!(ManualAction { note result });
    has!(Note { action_type by reason metadata });
    has!(Offer {} for_pool new);
    has!(Outcome { result duration metadata handler_version events });
    has!(Payload {} MAX_BYTES as_str parse);
    variants!(Reason: MaxRetriesExceeded StalenessTimeout WorkerUnavailable);
    has!(Reason {} weight);
    has!(Record { key at from worker outcome note });
    has!(RecordKey { step version });
    variants!(
        Refused: NotCancellable UnknownStep NotResettable StepIsFinal InvalidOutcome TakesNoSignal NotAwaited
    );
    variants!(Resolution: Pending ManuallyResolved PermanentlyFailed Cancelled);
    has!(StepCounts { total enqueued running waiting retrying done failed cancelled } pending);
    has!(StepId {} bits from_bits index);
    variants!(
        StepState: Pending Enqueued InProgress WaitingForRetry Complete Error Cancelled ResolvedManually
        Undecided Dropped Batched
    );
    has!(
        StepView { id name state attempts total_parents completed_parents retry_eligible ready_for_execution
        created_at updated_at completed_at last_attempted_at last_failure_at due_at history records outcome }
        next_retry_at
    );
    has!(TaskId { 0 } step_id step_uuid);
    has!(TaskRequest { namespace name version context idempotency_key traceparent labels });
    variants!(
        TaskState: Pending Initializing EnqueuingSteps StepsInProcess EvaluatingResults WaitingForDependencies
        WaitingForRetry BlockedByFailures Complete Error Cancelled ResolvedManually
    );
    has!(TaskState {} OPEN is_final rests);
    has!(
        TaskView { id revision context labels state counts has_checkpoints created_at updated_at steps
        waiting_on } execution_status ready_steps
    );
    variants!(Verdict: Recorded RecordedAsFailure Stale);
    variants!(WaitReason: Failed NoWorker AwaitingSignal RetryDue Sleeping Queued Running);
    has!(WaitingOn { step reason message });
    has!(
        Watched { task namespace name state priority minutes_in_state age_minutes threshold_minutes freshness
        }
    );
    has!(WorkerId { 0 });
}

mod engine_workflow_support {
    use tasker_engine::workflow::support::notes;
}

mod examples {
    use tasker_examples::handlers;
}

mod metrics {
    use tasker_metrics::{Counters, Family, Gauges, Histograms, Page, Ratios, milliseconds};

    has!(Page {} gauge text);
}

mod protocol {
    use tasker_protocol::{
        API_KEY, DEFAULT_HANDLER_VERSION, DESCRIPTORS, MAX_EVENTS_BYTES, MAX_METADATA_BYTES,
        MAX_REQUEST_BYTES, MAX_RESPONSE_BYTES, MAX_RESULT_BYTES, probes, v1,
    };
}

mod protocol_probes {
    use tasker_protocol::probes::READINESS;
}

mod protocol_v1 {
    use tasker_protocol::v1::{
        Ancestor, Assignment, BackpressureStatus, CacheStats, CancelTaskRequest, CancelTaskResponse,
        Checkpoint, Claim, ConfigMetadata, CountTemplatesRequest, CountTemplatesResponse, CreateTaskRequest,
        CreateTaskResponse, Credit, DetailedHealthChecks, DetailedHealthRequest, DetailedHealthResponse,
        DistributedCacheInfo, DlqEntry, DlqInvestigationQueueEntry, DlqReason, DlqResolutionStatus, DlqStats,
        DlqSummaryInfo, ErrorDetail, Failure, GetBottleneckAnalysisRequest, GetBottleneckAnalysisResponse,
        GetConfigRequest, GetConfigResponse, GetDlqEntryByTaskRequest, GetDlqEntryByTaskResponse,
        GetDlqInvestigationQueueRequest, GetDlqInvestigationQueueResponse, GetDlqStatsRequest,
        GetDlqStatsResponse, GetPerformanceMetricsRequest, GetPerformanceMetricsResponse,
        GetStalenessMonitoringRequest, GetStalenessMonitoringResponse, GetStepAuditRequest,
        GetStepAuditResponse, GetStepRequest, GetStepResponse, GetTaskContextRequest, GetTaskContextResponse,
        GetTaskRequest, GetTaskResponse, GetTaskSummaryRequest, GetTaskSummaryResponse, GetTemplateRequest,
        GetTemplateResponse, Goodbye, HealthCheck, HealthInfo, HealthRequest, HealthResponse, Heartbeat,
        Hello, Inquiry, JsonValue, ListDlqEntriesRequest, ListDlqEntriesResponse, ListStepsRequest,
        ListStepsResponse, ListTasksRequest, ListTasksResponse, ListTemplatesRequest, ListTemplatesResponse,
        LivenessRequest, NamespaceSummary, PaginationRequest, PaginationResponse, PoolDetail,
        PoolUtilizationInfo, ReadinessChecks, ReadinessRequest, ReadinessResponse, Report,
        ResolutionStrategy, ResolveStepRequest, ResolveStepResponse, ResourceUtilization, Revoked,
        SafeAuthConfig, SafeCircuitBreakerConfig, SafeDatabasePoolConfig, SafeMessagingConfig, Settled,
        SlowStepInfo, SlowTaskInfo, SortDirection, SortSpec, StalenessHealthStatus, StalenessMonitoringEntry,
        Step, StepAuditRecord, StepDefinition, StepErrorSummary, StepManualActionType, StepRunMode,
        StepState, StepSummaryInfo, StepUpdate, StreamTaskStatusRequest, SystemHealthCounts, Task,
        TaskContext, TaskState, TaskStatusUpdate, TaskSummaryLinks, TaskSummaryMetadata, TaskSummaryTemplate,
        TaskSummaryTemplateStep, TemplateDescription, TemplateDetail, TemplateSummary, TimestampRange,
        UpdateDlqInvestigationRequest, UpdateDlqInvestigationResponse, Uuid, WantedHandler, Welcome,
        WorkRequest, WorkResponse, WorkerBasicHealthResponse, WorkerDetailedChecks,
        WorkerDetailedHealthRequest, WorkerDetailedHealthResponse, WorkerGetConfigRequest,
        WorkerGetConfigResponse, WorkerGetTemplateRequest, WorkerHandlerMetadata, WorkerHealthCheck,
        WorkerHealthRequest, WorkerListTemplatesRequest, WorkerLivenessRequest, WorkerPoolDetail,
        WorkerPoolUtilizationInfo, WorkerReadinessChecks, WorkerReadinessRequest, WorkerReadinessResponse,
        WorkerResolvedTemplate, WorkerStepDefinition, WorkerSystemInfo, WorkerTemplateListResponse,
        WorkerTemplateResponse, analytics_service_client, analytics_service_server, catalog_service_client,
        catalog_service_server, config_service_client, config_service_server, dispatch_service_client,
        dispatch_service_server, dlq_service_client, dlq_service_server, health_service_client,
        health_service_server, report, step_service_client, step_service_server, task_service_client,
        task_service_server, task_status_update, template_service_client, template_service_server,
        work_request, work_response, worker_config_service_client, worker_config_service_server,
        worker_health_service_client, worker_health_service_server, worker_template_service_client,
        worker_template_service_server,
    };
}

mod protocol_v1_analytics_service_client {
    use tasker_protocol::v1::analytics_service_client::AnalyticsServiceClient;
}

mod protocol_v1_analytics_service_server {
    use tasker_protocol::v1::analytics_service_server::{
        AnalyticsService, AnalyticsServiceServer, SERVICE_NAME,
    };
}

mod protocol_v1_catalog_service_client {
    use tasker_protocol::v1::catalog_service_client::CatalogServiceClient;
}

mod protocol_v1_catalog_service_server {
    use tasker_protocol::v1::catalog_service_server::{CatalogService, CatalogServiceServer, SERVICE_NAME};
}

mod protocol_v1_config_service_client {
    use tasker_protocol::v1::config_service_client::ConfigServiceClient;
}

mod protocol_v1_config_service_server {
    use tasker_protocol::v1::config_service_server::{ConfigService, ConfigServiceServer, SERVICE_NAME};
}

mod protocol_v1_dispatch_service_client {
    use tasker_protocol::v1::dispatch_service_client::DispatchServiceClient;
}

mod protocol_v1_dispatch_service_server {
    use tasker_protocol::v1::dispatch_service_server::{
        DispatchService, DispatchServiceServer, SERVICE_NAME,
    };
}

mod protocol_v1_dlq_service_client {
    use tasker_protocol::v1::dlq_service_client::DlqServiceClient;
}

mod protocol_v1_dlq_service_server {
    use tasker_protocol::v1::dlq_service_server::{DlqService, DlqServiceServer, SERVICE_NAME};
}

mod protocol_v1_health_service_client {
    use tasker_protocol::v1::health_service_client::HealthServiceClient;
}

mod protocol_v1_health_service_server {
    use tasker_protocol::v1::health_service_server::{HealthService, HealthServiceServer, SERVICE_NAME};
}

mod protocol_v1_report {
    use tasker_protocol::v1::report::Outcome;
}

mod protocol_v1_step_service_client {
    use tasker_protocol::v1::step_service_client::StepServiceClient;
}

mod protocol_v1_step_service_server {
    use tasker_protocol::v1::step_service_server::{SERVICE_NAME, StepService, StepServiceServer};
}

mod protocol_v1_task_service_client {
    use tasker_protocol::v1::task_service_client::TaskServiceClient;
}

mod protocol_v1_task_service_server {
    use tasker_protocol::v1::task_service_server::{SERVICE_NAME, TaskService, TaskServiceServer};
}

mod protocol_v1_task_status_update {
    use tasker_protocol::v1::task_status_update::UpdateType;
}

mod protocol_v1_template_service_client {
    use tasker_protocol::v1::template_service_client::TemplateServiceClient;
}

mod protocol_v1_template_service_server {
    use tasker_protocol::v1::template_service_server::{
        SERVICE_NAME, TemplateService, TemplateServiceServer,
    };
}

mod protocol_v1_work_request {
    use tasker_protocol::v1::work_request::Message;
}

mod protocol_v1_work_response {
    use tasker_protocol::v1::work_response::Message;
}

mod protocol_v1_worker_config_service_client {
    use tasker_protocol::v1::worker_config_service_client::WorkerConfigServiceClient;
}

mod protocol_v1_worker_config_service_server {
    use tasker_protocol::v1::worker_config_service_server::{
        SERVICE_NAME, WorkerConfigService, WorkerConfigServiceServer,
    };
}

mod protocol_v1_worker_health_service_client {
    use tasker_protocol::v1::worker_health_service_client::WorkerHealthServiceClient;
}

mod protocol_v1_worker_health_service_server {
    use tasker_protocol::v1::worker_health_service_server::{
        SERVICE_NAME, WorkerHealthService, WorkerHealthServiceServer,
    };
}

mod protocol_v1_worker_template_service_client {
    use tasker_protocol::v1::worker_template_service_client::WorkerTemplateServiceClient;
}

mod protocol_v1_worker_template_service_server {
    use tasker_protocol::v1::worker_template_service_server::{
        SERVICE_NAME, WorkerTemplateService, WorkerTemplateServiceServer,
    };
}

mod server {
    use tasker_server::{ApiOptions, Config, Error, Server};

    has!(ApiOptions { http config_endpoint_enabled });
    has!(
        Config { listen grpc_listen health_listen tls auth api local_only shutdown_delay shutdown_timeout
        stream_age }
    );
    variants!(Error: Listen Io);
    has!(Server {} bind grpc_address rest_address);
}

mod serving {
    use tasker_serving::{
        ApiError, Detail, ErrorBody, Guards, HttpOptions, InvalidTls, ListenError, Port, Role, Tls,
        TlsOptions, auth, config, http_client, install_crypto, metrics_page, standard_services, telemetry,
        with_api_docs,
    };

    has!(ApiError {} status with_details);
    has!(Detail { path message });
    has!(ErrorBody { error });
    has!(Guards { options local_only wait } around);
    has!(HttpOptions { request_timeout allowed_origins });
    variants!(InvalidTls: Half Unreadable Unfit);
    has!(Port {} address open open_for_health serve_grpc serve_http);
    variants!(Role: Orchestration Worker);
    has!(Tls {} new);
    has!(TlsOptions { tls_cert_path tls_key_path });
}

mod serving_auth {
    use tasker_serving::auth::{
        Auth, AuthInfo, AuthOptions, Denied, Grant, InvalidAuth, Permission, Verification,
    };

    has!(Auth {} check info new off);
    has!(
        AuthInfo { enabled verification_method jwt_issuer jwt_audience api_key_header api_key_count
        strict_validation allowed_algorithms }
    );
    has!(
        AuthOptions { enabled api_keys_enabled api_keys api_key_header jwt_verification_method jwt_public_key
        jwt_public_key_path jwt_issuer jwt_audience jwks_url jwks_url_allow_http jwks_refresh_interval_seconds
        jwks_max_stale_seconds permissions_claim strict_validation log_unknown_permissions } has_credentials
    );
    variants!(Denied: Missing Malformed Invalid Forbidden);
    has!(Grant {} EVERYTHING only);
    variants!(
        InvalidAuth: NoCredentials Key KeyList KeysNotEnabled KeyFile PublicKey NoAlgorithm JwksUrl
        JwksNotChosen Client
    );
    variants!(
        Permission: TasksCreate TasksRead TasksList TasksCancel TasksContextRead StepsRead StepsResolve
        StepsSignal DlqRead DlqUpdate DlqStats TemplatesRead TemplatesValidate TemplatesWrite WorkerConfigRead
        WorkerTemplatesRead WorkerConnect SystemConfigRead SystemHandlersRead SystemAnalyticsRead
    );
    has!(Permission {} as_str);
    variants!(Verification: PublicKey Jwks);
}

mod serving_config {
    use tasker_serving::config::{Ignored, InvalidConfig, apply, reference};

    has!(Ignored {} warn);
}

mod serving_telemetry {
    use tasker_serving::telemetry::{
        InvalidTelemetry, Telemetry, TelemetryOptions, caller_context, creation_span, mark_failed, name_task,
        step_span, traceparent,
    };

    variants!(InvalidTelemetry: Filter Endpoint Ratio Logs Exporter);
    has!(TelemetryOptions {} start);
}

mod worker {
    use tasker_worker::{
        ApiOptions, Batches, Builtin, Checkpoint, Decision, Endpoint, Error, Event, Failure,
        HandlerProcesses, Handlers, InvalidCredentials, LaunchError, Occasion, Options, Output, Progress,
        Publisher, Step, Success, Worker, classes, serve, termination, testing,
    };

    has!(ApiOptions { listen grpc_listen });
    has!(Batches {} none split);
    variants!(Builtin: Exec Http);
    has!(Decision {} skip);
    variants!(Error: Listen Config Credentials Auth Tls Telemetry Launch Io);
    has!(Event {} id name);
    has!(Failure {} error_type is_retryable message retry_after with_status_code);
    has!(HandlerProcesses {} callables can_run new reload under_development);
    has!(Handlers {} new register);
    variants!(InvalidCredentials: Unsendable Unreadable NoAuthority);
    has!(Occasion {} event_name step);
    has!(
        Options { endpoints namespaces concurrency builtins handler_timeout drain_timeout api_key auth_token
        auth_token_path ca_file worker_id pool load_shedding capacity_threshold_percent
        warning_threshold_percent completion_buffer starvation_threshold callback_timeout event_buffer
        event_drain_timeout } new
    );
    has!(
        Step {} attempt checkpoint_items_processed correlation_id get_dependency_result_keys has_checkpoint
        is_last_retry is_no_op is_retry name previous_failure step_uuid task_uuid
    );
    has!(Worker {} callables new with_api with_processes);
}

mod worker_classes {
    use tasker_worker::classes::{
        APICapable, BatchAggregationScenario, BatchProcessingOutcome, BatchWorkerContext, BatchableCapable,
        CursorConfig, DecisionCapable, DecisionPointOutcome, ErrorClassification, HandlerDefinition,
        StepDefinition, StepExecutionMetadata, StepExecutionResult, StepHandler, Task, TaskForOrchestration,
        TaskSequenceStep, TaskerError, TaskerResult, WorkflowStep, async_trait,
    };

    variants!(BatchAggregationScenario: NoBatches WithBatches);
    has!(BatchAggregationScenario {} detect);
    has!(BatchProcessingOutcome {} create_batches no_batches to_value);
    has!(BatchWorkerContext {} batch_id end_position from_step_data is_no_op start_position);
    has!(CursorConfig { batch_id start_cursor end_cursor batch_size });
    has!(DecisionPointOutcome {} create_steps no_branches to_value);
    variants!(ErrorClassification: Success PermanentError RateLimited TransientError NetworkError);
    has!(ErrorClassification {} is_retryable);
    has!(HandlerDefinition { callable initialization });
    has!(StepDefinition { handler timeout_seconds });
    has!(StepExecutionMetadata { execution_time_ms custom });
    has!(
        StepExecutionResult { step_uuid success result error metadata } checkpoint_yield failure is_success
        retry_after success
    );
    has!(Task { task_uuid correlation_id context });
    has!(TaskForOrchestration { task task_name task_version namespace_name });
    has!(
        TaskSequenceStep { task workflow_step dependency_results step_definition } checkpoint
        checkpoint_items_processed has_checkpoint is_last_retry is_retry max_retries retry_count
    );
    variants!(TaskerError: WorkerError ValidationError ConfigurationError DatabaseError Failure);
    has!(WorkflowStep { workflow_step_uuid name inputs attempts max_attempts checkpoint });
}

mod worker_testing {
    use tasker_worker::testing::TestStep;

    has!(TestStep {} attempt call checkpoint config dependency input method new run step_inputs);
}
