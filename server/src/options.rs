//! An id that starts with `common.` is the flag's key in upstream's settings file.

use std::time::Duration;

use clap::ArgAction;
use clap::builder::BoolishValueParser;
use tasker_engine::parse_duration;
use tasker_serving::HttpOptions;

const CACHE: &str = "Analytics cache";

/// The settings of the API.
#[derive(Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct ApiOptions {
    #[command(flatten)]
    pub http: HttpOptions,

    /// Serve GET /config, which shows a few settings and no secret
    #[arg(long, env = "TASKER_CONFIG_ENDPOINT_ENABLED", value_parser = BoolishValueParser::new())]
    pub config_endpoint_enabled: bool,

    #[command(flatten)]
    pub(crate) cache: CacheOptions,
}

#[derive(Clone, Default, clap::Args)]
pub(crate) struct CacheOptions {
    /// Whether analytics are cached [default: true in the environment `production`, else false]
    #[arg(id = "common.cache.enabled", long = "cache-enabled", env = "TASKER_CACHE_ENABLED")]
    #[arg(value_name = "BOOL", action = ArgAction::Set, value_parser = BoolishValueParser::new(), help_heading = CACHE)]
    pub enabled: Option<bool>,

    /// memory or redis [default: redis if it has a URL, else memory]
    #[arg(id = "common.cache.backend", long = "cache-backend", env = "TASKER_CACHE_BACKEND")]
    #[arg(value_name = "NAME", help_heading = CACHE)]
    pub backend: Option<String>,

    /// The Redis that all processes share, as redis:// or rediss://
    #[arg(id = "common.cache.redis.url", long = "redis-url", env = "REDIS_URL", hide_env_values = true)]
    #[arg(value_name = "URL", help_heading = CACHE)]
    pub redis_url: Option<String>,

    /// What its keys start with. Give each database its own [default: tasker]
    #[arg(id = "common.cache.key_prefix", long = "cache-key-prefix", env = "TASKER_CACHE_KEY_PREFIX")]
    #[arg(value_name = "TEXT", help_heading = CACHE)]
    pub key_prefix: Option<String>,

    /// How long a report is kept [default: 120s in `production`, else 60s]
    #[arg(id = "common.cache.analytics_ttl_seconds", long = "analytics-ttl", env = "TASKER_ANALYTICS_TTL")]
    #[arg(value_name = "DURATION", value_parser = parse_ttl, help_heading = CACHE)]
    pub ttl: Option<Duration>,
}

fn parse_ttl(text: &str) -> Result<Duration, String> {
    let duration = parse_duration(text).map_err(|error| error.to_string())?;
    let range = Duration::from_millis(1)..=Duration::from_secs(86_400);
    if range.contains(&duration) { Ok(duration) } else { Err("it must be from 1ms to 1d".into()) }
}
