//! The flags of circuit breakers and backpressure. Each one's id is its key in upstream's settings file.

use std::time::Duration;

use anyhow::ensure;
use clap::builder::RangedU64ValueParser;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, value_parser};
use tasker_engine::orchestrator::{BreakerSettings, Breakers, InboundLimits};

use super::duration_within;

const HEADING: &str = "Overload";

pub(super) struct Arguments {
    pub breakers: Breakers<BreakerSettings>,
    inbound: InboundLimits,
}

impl Arguments {
    pub(super) fn inbound(&self) -> anyhow::Result<InboundLimits> {
        ensure!(
            self.inbound.critical <= self.inbound.overflow,
            "--inbound-critical-threshold is over --inbound-overflow-threshold; lower the one, or raise the other"
        );
        Ok(self.inbound)
    }
}

impl Args for Arguments {
    fn augment_args(command: Command) -> Command {
        let mut flags = Vec::from(breaker_flags(None));
        Breakers::default().map(|name, _: BreakerSettings| flags.extend(breaker_flags(Some(name))));

        let InboundLimits { warning, critical, overflow } = InboundLimits::default();
        let marks = [
            ("warning", warning, "Warn when this many results and commands wait for a commit"),
            ("critical", critical, "Refuse new tasks from this many, with Retry-After: 30"),
            ("overflow", overflow, "Refuse new tasks from this many, with Retry-After: 60"),
        ];
        command.args(flags).args(marks.map(|(level, default, help)| {
            flag(inbound_key(level), &format!("inbound-{level}-threshold"), "N")
                .value_parser(RangedU64ValueParser::<usize>::new().range(1..=1_000_000))
                .default_value(default.to_string())
                .help(help)
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Arguments {
    fn from_arg_matches(given: &ArgMatches) -> Result<Self, clap::Error> {
        let breakers = Breakers::default().map(|name, default: BreakerSettings| BreakerSettings {
            failure_threshold: setting(given, name, "failure_threshold").unwrap_or(default.failure_threshold),
            timeout: setting(given, name, "timeout_seconds").unwrap_or(default.timeout),
            success_threshold: setting(given, name, "success_threshold").unwrap_or(default.success_threshold),
        });
        let [warning, critical, overflow] = ["warning", "critical", "overflow"]
            .map(|level| *given.get_one(&inbound_key(level)).expect("each has a default"));
        Ok(Self { breakers, inbound: InboundLimits { warning, critical, overflow } })
    }

    fn update_from_arg_matches(&mut self, given: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(given).map(|arguments| *self = arguments)
    }
}

/// The flags of the named breaker. With no name, the flags that set the defaults for all breakers.
fn breaker_flags(name: Option<&str>) -> [Arg; 3] {
    let make = |key, long: &str, value_name, help: &str| {
        let flag = |long: &str| flag(breaker_key(name, key), long, value_name);
        match name {
            None => flag(long).help(help.to_owned()),
            Some(name) => flag(&format!("{}-{long}", name.replace('_', "-")))
                .help(format!("--{long}, for `{name}` alone"))
                .hide_short_help(true),
        }
    };
    let count = || value_parser!(u32).range(1..=1000);
    let failures = "Failures in a row that open a circuit breaker [default: 5, and 10 for task_readiness]";
    let timeout = "How long a breaker stays open, unless its dependency is seen to be back [default: 30s]";
    let successes = "Trial calls that must succeed to close it [default: 2, and 3 for task_readiness]";
    [
        make("failure_threshold", "breaker-failures", "N", failures).value_parser(count()),
        make("timeout_seconds", "breaker-timeout", "DURATION", timeout)
            .value_parser(duration_within(Duration::from_secs(1)..=Duration::from_secs(3600))),
        make("success_threshold", "breaker-successes", "N", successes).value_parser(count()),
    ]
}

fn flag(key: String, long: &str, value_name: &'static str) -> Arg {
    let variable = format!("TASKER_{}", long.replace('-', "_").to_uppercase());
    Arg::new(key).long(long.to_owned()).env(variable).value_name(value_name).help_heading(HEADING)
}

fn setting<T: Copy + Send + Sync + 'static>(given: &ArgMatches, name: &str, key: &str) -> Option<T> {
    [Some(name), None].into_iter().find_map(|name| given.get_one(&breaker_key(name, key)).copied())
}

fn breaker_key(name: Option<&str>, key: &str) -> String {
    match name {
        Some(name) => format!("common.circuit_breakers.component_configs.{name}.{key}"),
        None => format!("common.circuit_breakers.default_config.{key}"),
    }
}

fn inbound_key(level: &str) -> String {
    format!("common.queues.pgmq.queue_depth_thresholds.{level}_threshold")
}
