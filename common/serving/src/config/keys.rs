//! The keys that a flag has in the file: its own name in its process's section, and upstream's, if it has one.

use clap::Arg;

use crate::Role;

/// Each flag by its id, with upstream's key. `~` stands for the process's own section.
const UPSTREAM: &[(&str, &str)] = &[
    ("listen", "~.web.bind_address"),
    ("grpc_listen", "~.grpc.bind_address"),
    ("request_timeout", "~.web.request_timeout_ms"),
    ("allowed_origins", "~.web.cors.allowed_origins"),
    ("config_endpoint_enabled", "~.web.config_endpoint_enabled"),
    ("tls_cert_path", "~.grpc.tls_cert_path"),
    ("tls_key_path", "~.grpc.tls_key_path"),
    ("auth", "~.web.auth.enabled"),
    ("api_key", "~.web.auth.api_key"),
    ("database_url", "common.database.url"),
    ("max_connections", "common.database.pool.max_connections"),
    ("mode", "orchestration.deployment_mode"),
    ("shutdown_timeout", "orchestration.shutdown_timeout_ms"),
    ("concurrency", "worker.mpsc_channels.handler_dispatch.max_concurrent_handlers"),
    ("handler_timeout", "worker.mpsc_channels.handler_dispatch.handler_timeout_ms"),
    ("completion_buffer", "worker.mpsc_channels.handler_dispatch.completion_buffer_size"),
    ("load_shedding", "worker.mpsc_channels.handler_dispatch.load_shedding.enabled"),
    (
        "capacity_threshold_percent",
        "worker.mpsc_channels.handler_dispatch.load_shedding.capacity_threshold_percent",
    ),
    (
        "warning_threshold_percent",
        "worker.mpsc_channels.handler_dispatch.load_shedding.warning_threshold_percent",
    ),
    ("starvation_threshold", "worker.mpsc_channels.ffi_dispatch.starvation_warning_threshold_ms"),
    ("callback_timeout", "worker.mpsc_channels.ffi_dispatch.callback_timeout_ms"),
    ("event_buffer", "worker.mpsc_channels.domain_events.command_buffer_size"),
    ("event_drain_timeout", "worker.mpsc_channels.domain_events.shutdown_drain_timeout_ms"),
];

pub(super) struct Key {
    pub path: String,
    /// Upstream puts a duration's unit in its key, and a flag takes it in its value.
    pub unit: &'static str,
}

/// The flag's own key, followed by upstream's if it has one.
pub(super) fn keys_of(flag: &Arg, role: Role) -> Vec<Key> {
    let Some(name) = flag.get_long().filter(|name| !["help", "version"].contains(name)) else {
        return Vec::new();
    };
    let (section, id) =
        (if role == Role::Worker { "worker" } else { "orchestration" }, flag.get_id().as_str());
    let listed = UPSTREAM.iter().find(|(listed, _)| *listed == id).map(|(_, key)| key.replace('~', section));
    // Some flags use upstream's key as their id.
    let listed = listed.or_else(|| id.starts_with("common.").then(|| id.to_owned()));
    let is_of_auth = flag.get_help_heading() == Some(crate::auth::HEADING);
    let upstream = listed.or_else(|| is_of_auth.then(|| format!("{section}.web.auth.{id}"))).map(|path| {
        let is_duration = flag.get_value_names().is_some_and(|names| names == ["DURATION"]);
        let units = [("_ms", "ms"), ("_seconds", "s")];
        let unit = units
            .iter()
            .find(|(suffix, _)| is_duration && path.ends_with(suffix))
            .map_or("", |(_, unit)| unit);
        Key { path, unit }
    });
    [Key { path: format!("{section}.{}", name.replace('-', "_")), unit: "" }]
        .into_iter()
        .chain(upstream)
        .collect()
}
