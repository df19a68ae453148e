//! `/health`, `/config` and `/v1/auth`: the health and the settings of one orchestration process.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::schema::string_enum;
use crate::v1::SafeAuthConfig;

string_enum! {
    pub enum CheckStatus as "Verdict" {
        Healthy = "healthy",
        Degraded = "degraded",
        Unhealthy = "unhealthy",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Pulse)]
pub struct Liveness {
    pub status: String,
    pub timestamp: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Health {
    pub status: String,
    pub timestamp: DateTime<Utc>,
    pub checks: Checks,
    pub info: Info,
}

/// The first five decide readiness.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Checks {
    pub web_database: Check,
    pub orchestration_database: Check,
    pub circuit_breaker: Check,
    pub orchestration_system: Check,
    pub command_processor: Check,
    pub pool_utilization: Check,
    pub queue_depth: Check,
    pub channel_saturation: Check,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Check {
    pub status: CheckStatus,
    pub message: String,
    /// Always 0: a check reports what the process last saw, and waits for nothing.
    pub duration_ms: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Info {
    pub version: String,
    pub environment: String,
    pub operational_state: String,
    pub web_database_pool_size: u32,
    pub orchestration_database_pool_size: u32,
    pub circuit_breaker_state: String,
    pub pool_utilization: Pools,
}

/// They are the same pool, unless PGMQ has a database of its own.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pools {
    pub tasker_pool: Pool,
    pub pgmq_pool: Pool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pool {
    pub active_connections: u32,
    pub idle_connections: u32,
    pub max_connections: u32,
    pub utilization_percent: f64,
    pub total_acquires: u64,
    pub slow_acquires: u64,
    pub acquire_errors: u64,
    pub average_acquire_time_ms: f64,
    pub max_acquire_time_ms: f64,
}

/// A fixed list of settings, none of them secret.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Config {
    pub metadata: ConfigMetadata,
    pub auth: AuthInfo,
    pub circuit_breakers: BreakerConfig,
    pub database_pools: PoolConfig,
    pub deployment_mode: String,
    pub messaging: MessagingConfig,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ConfigMetadata {
    pub timestamp: DateTime<Utc>,
    pub environment: String,
    pub version: String,
}

/// The breaker in front of the API's calls to the database.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct BreakerConfig {
    pub enabled: bool,
    pub failure_threshold: u32,
    pub timeout_seconds: u32,
    pub success_threshold: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PoolConfig {
    pub web_api_pool_size: u32,
    pub web_api_max_connections: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct MessagingConfig {
    pub backend: String,
    /// Those that this process reads.
    pub queues: Vec<String>,
}

/// What a client must know before it sends credentials.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AuthScheme {
    pub enabled: bool,
    pub api_key_header: String,
}

/// What may be shown of the settings. It holds no secret.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct AuthInfo {
    pub enabled: bool,
    #[serde(deserialize_with = "read_verification_method")]
    #[schema(value_type = String)]
    pub verification_method: VerificationMethod,
    pub jwt_issuer: String,
    pub jwt_audience: String,
    pub api_key_header: String,
    pub api_key_count: u32,
    pub strict_validation: bool,
    pub allowed_algorithms: Vec<String>,
}

/// `public_key` or `jwks`. A method that this release does not know reads as `unknown`.
// Without the alias, serde would try to borrow the text from its input.
type VerificationMethod = &'static str;

fn read_verification_method<'de, D: Deserializer<'de>>(text: D) -> Result<VerificationMethod, D::Error> {
    let name = String::deserialize(text)?;
    Ok(["public_key", "jwks"].into_iter().find(|known| *known == name).unwrap_or("unknown"))
}

impl From<AuthInfo> for SafeAuthConfig {
    fn from(info: AuthInfo) -> Self {
        Self {
            enabled: info.enabled,
            verification_method: info.verification_method.into(),
            jwt_issuer: info.jwt_issuer,
            jwt_audience: info.jwt_audience,
            api_key_header: info.api_key_header,
            api_key_count: info.api_key_count as i32,
            strict_validation: info.strict_validation,
            allowed_algorithms: info.allowed_algorithms,
        }
    }
}
