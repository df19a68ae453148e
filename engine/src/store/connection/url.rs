use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;
use std::{env, fmt};

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

const FILE_PARAMETERS: [&str; 7] =
    ["sslrootcert", "ssl-root-cert", "ssl-ca", "sslcert", "ssl-cert", "sslkey", "ssl-key"];

const MODE_PARAMETERS: [&str; 2] = ["sslmode", "ssl-mode"];

/// The driver logs any parameter that it does not know, and that could be the tail of a password.
const OTHER_PARAMETERS: [&str; 10] = [
    "sslmode",
    "ssl-mode",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];

/// Our own parameter, which the driver never sees.
const POOLER: &str = "pgbouncer";

/// A checked PostgreSQL URL. It prints as `host:port/database`, never with its credentials.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DatabaseUrl {
    url: Url,
    /// Certificate authorities, in PEM, to trust beside the public ones.
    authorities: Option<Arc<[u8]>>,
    is_pooler: bool,
}

/// None of these quotes the URL.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidUrl {
    #[error("the database URL must start with postgres:// or postgresql://")]
    Scheme,
    #[error(
        "the database URL is not of the form postgres://USER:PASSWORD@HOST:PORT/DATABASE; \
         in a password, write @ : / ? # % and space as %40 %3A %2F %3F %23 %25 and %20"
    )]
    Malformed,
    #[error(
        "the database URL has a parameter that is unknown or has a bad value; the known ones are sslmode, \
         sslrootcert, sslcert, sslkey, host, hostaddr, port, dbname, user, password, application_name, options and \
         pgbouncer"
    )]
    Parameter,
    #[error("PGSSLMODE must be disable, allow, prefer, require, verify-ca or verify-full")]
    ModeVariable,
}

impl DatabaseUrl {
    /// The host that connecting would look up, unless the URL gives its address too.
    pub fn host_to_resolve(&self) -> Option<String> {
        (!self.has_any(&["hostaddr"])).then(|| self.connect_options().get_host().to_owned())
    }

    pub fn with_host(&self, host: &str) -> Self {
        self.with("host", host)
    }

    /// Connects to `address`, and still expects the host's name in the certificate.
    pub fn with_address(&self, address: IpAddr) -> Self {
        self.with("hostaddr", &address.to_string())
    }

    /// Trusts these authorities, and unless the URL says otherwise, verifies the server and its name.
    pub fn with_authorities(&self, pem: &[u8]) -> Self {
        let has_mode = self.has_any(&MODE_PARAMETERS);
        let verifying = if has_mode { self.clone() } else { self.with("sslmode", "verify-full") };
        Self { authorities: Some(pem.into()), ..verifying }
    }

    pub fn verifies_certificate(&self) -> bool {
        matches!(self.connect_options().get_ssl_mode(), PgSslMode::VerifyCa | PgSslMode::VerifyFull)
    }

    pub fn verifies_host_name(&self) -> bool {
        matches!(self.connect_options().get_ssl_mode(), PgSslMode::VerifyFull)
    }

    /// The `sslmode` that is in force.
    pub fn tls_mode(&self) -> &'static str {
        match self.connect_options().get_ssl_mode() {
            // The driver never tries TLS for `allow`.
            PgSslMode::Disable | PgSslMode::Allow => "disable",
            PgSslMode::Prefer => "prefer",
            PgSslMode::Require => "require",
            PgSslMode::VerifyCa => "verify-ca",
            PgSslMode::VerifyFull => "verify-full",
        }
    }

    /// Whether the URL has `pgbouncer=true`. Behind a pooler, each transaction may reach another backend.
    pub fn is_pooler(&self) -> bool {
        self.is_pooler
    }

    /// Whether connecting would read a certificate or a key, or open a socket, on this machine.
    pub fn names_local_files(&self) -> bool {
        self.has_any(&FILE_PARAMETERS) || self.connect_options().get_socket().is_some()
    }

    pub(super) fn connect_options(&self) -> PgConnectOptions {
        let mut options = PgConnectOptions::from_url(&self.url).expect("checked when the URL was parsed");
        if let Some(pem) = &self.authorities {
            options = options.ssl_root_cert_from_pem(pem.to_vec());
        }
        // The driver would otherwise ignore the root certificate and verify nothing.
        let has_mode = self.has_any(&MODE_PARAMETERS) || env::var_os("PGSSLMODE").is_some();
        match options.get_ssl_mode() {
            _ if !self.has_root_certificate() => {}
            _ if !has_mode => options = options.ssl_mode(PgSslMode::VerifyFull),
            PgSslMode::Require => options = options.ssl_mode(PgSslMode::VerifyCa),
            _ => {}
        }
        if self.is_pooler {
            options = options.statement_cache_capacity(0);
        }
        if options.get_application_name().is_none() {
            options = options.application_name("tasker");
        }
        // PgBouncer refuses this parameter at start-up.
        options.extra_float_digits(None).disable_statement_logging()
    }

    /// Of two values for a parameter, the driver takes the later.
    fn with(&self, parameter: &str, value: &str) -> Self {
        let mut changed = self.clone();
        changed.url.query_pairs_mut().append_pair(parameter, value);
        changed
    }

    fn has_root_certificate(&self) -> bool {
        self.authorities.is_some()
            || self.has_any(&FILE_PARAMETERS[..3])
            || env::var_os("PGSSLROOTCERT").is_some()
    }

    fn has_any(&self, parameters: &[&str]) -> bool {
        self.url.query_pairs().any(|(name, _)| parameters.contains(&&*name))
    }
}

impl FromStr for DatabaseUrl {
    type Err = InvalidUrl;

    fn from_str(text: &str) -> Result<Self, InvalidUrl> {
        let text = text.trim();
        if !["postgres://", "postgresql://"].iter().any(|scheme| text.starts_with(scheme)) {
            return Err(InvalidUrl::Scheme);
        }
        let mut url = Url::parse(text).map_err(|_| InvalidUrl::Malformed)?;
        // An unescaped `#`, `/` or `?` in a password ends the authority early, and pushes its `@` out.
        let stray_at_sign = url.path().contains('@') || url.query().is_some_and(|query| query.contains('@'));
        if stray_at_sign || url.fragment().is_some() {
            return Err(InvalidUrl::Malformed);
        }
        let is_pooler = take_pooler(&mut url)?;
        let known = |name: &str| FILE_PARAMETERS.contains(&name) || OTHER_PARAMETERS.contains(&name);
        if !url.query_pairs().all(|(name, _)| known(&name)) || PgConnectOptions::from_url(&url).is_err() {
            return Err(InvalidUrl::Parameter);
        }
        // The driver would fall back on `prefer`, and say nothing.
        if env::var("PGSSLMODE").is_ok_and(|mode| mode.parse::<PgSslMode>().is_err()) {
            return Err(InvalidUrl::ModeVariable);
        }
        Ok(Self { url, authorities: None, is_pooler })
    }
}

fn take_pooler(url: &mut Url) -> Result<bool, InvalidUrl> {
    let (ours, others): (Vec<_>, Vec<_>) =
        url.query_pairs().into_owned().partition(|(name, _)| name == POOLER);
    let Some((_, value)) = ours.last() else { return Ok(false) };
    url.query_pairs_mut().clear().extend_pairs(others);
    value.parse().map_err(|_| InvalidUrl::Parameter)
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = self.connect_options();
        match options.get_socket() {
            Some(folder) => write!(f, "{}", folder.display())?,
            None => write!(f, "{}", options.get_host())?,
        }
        write!(f, ":{}/{}", options.get_port(), options.get_database().unwrap_or_default())
    }
}

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_prints_without_its_credentials() {
        let url: DatabaseUrl = "postgres://app:p%40%3A%2F@db:6432/orders?sslmode=require\n".parse().unwrap();
        assert_eq!(format!("{url} {url:?}"), "db:6432/orders db:6432/orders");
    }

    #[test]
    fn an_unescaped_password_gets_advice() {
        for password in ["12#hunter", "12/hunter", "12?hunter", "hun/ter", "a@b/hunter", "@:/?#% hunter"] {
            let parsed = format!("postgres://app:{password}@db/orders").parse::<DatabaseUrl>();
            assert_eq!(parsed, Err(InvalidUrl::Malformed), "{password}");
        }
    }

    #[test]
    fn requiring_tls_with_a_root_certificate_verifies_it() {
        let url: DatabaseUrl = "postgres://db/orders?sslmode=require&sslrootcert=/ca.pem".parse().unwrap();
        assert!(matches!(url.connect_options().get_ssl_mode(), PgSslMode::VerifyCa));
        assert!(url.names_local_files());
    }

    #[test]
    fn a_private_authority_turns_verification_on_unless_the_url_turns_it_off() {
        let verifies = |query: &str| {
            let url: DatabaseUrl = format!("postgres://db/orders{query}").parse().unwrap();
            let url = url.with_authorities(b"");
            (url.verifies_certificate(), url.verifies_host_name())
        };
        assert_eq!(verifies(""), (true, true));
        assert_eq!(verifies("?sslmode=require"), (true, false));
        assert_eq!(verifies("?sslmode=prefer"), (false, false));
    }
}
