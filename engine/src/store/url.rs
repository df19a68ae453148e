use std::fmt;
use std::str::FromStr;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

const FILE_PARAMETERS: [&str; 7] =
    ["sslrootcert", "ssl-root-cert", "ssl-ca", "sslcert", "ssl-cert", "sslkey", "ssl-key"];

/// The driver logs any parameter that it does not know, and that could be the tail of a password.
const OTHER_PARAMETERS: [&str; 11] = [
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
    "statement-cache-capacity",
];

/// A checked PostgreSQL URL. It prints as `host:port/database`, never with its credentials.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DatabaseUrl(Url);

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
         sslrootcert, sslcert, sslkey, host, hostaddr, port, dbname, user, password, application_name and options"
    )]
    Parameter,
}

impl DatabaseUrl {
    /// As written: empty, or a folder, for a Unix socket.
    pub fn host(&self) -> &str {
        self.0.host_str().unwrap_or_default()
    }

    /// The same URL at another host name. One that is not a host name changes nothing.
    pub fn with_host(&self, host: &str) -> Self {
        let mut url = self.0.clone();
        url.set_host(Some(host)).map_or_else(|_| self.clone(), |()| Self(url))
    }

    pub fn verifies_host_name(&self) -> bool {
        matches!(self.connect_options().get_ssl_mode(), PgSslMode::VerifyFull)
    }

    /// Whether connecting would read a certificate or a key, or open a socket, on this machine.
    pub fn names_local_files(&self) -> bool {
        self.has_any(&FILE_PARAMETERS) || self.connect_options().get_socket().is_some()
    }

    pub(super) fn connect_options(&self) -> PgConnectOptions {
        let mut options = PgConnectOptions::from_url(&self.0).expect("checked when the URL was parsed");
        // As libpq does. The driver would otherwise ignore the root certificate and verify nothing.
        if matches!(options.get_ssl_mode(), PgSslMode::Require) && self.has_any(&FILE_PARAMETERS[..3]) {
            options = options.ssl_mode(PgSslMode::VerifyCa);
        }
        if options.get_application_name().is_none() {
            options = options.application_name("tasker");
        }
        // PgBouncer refuses this parameter at start-up.
        options.extra_float_digits(None).disable_statement_logging()
    }

    fn has_any(&self, parameters: &[&str]) -> bool {
        self.0.query_pairs().any(|(name, _)| parameters.contains(&&*name))
    }
}

impl FromStr for DatabaseUrl {
    type Err = InvalidUrl;

    fn from_str(text: &str) -> Result<Self, InvalidUrl> {
        let text = text.trim();
        if !["postgres://", "postgresql://"].iter().any(|scheme| text.starts_with(scheme)) {
            return Err(InvalidUrl::Scheme);
        }
        let url = Url::parse(text).map_err(|_| InvalidUrl::Malformed)?;
        // An unescaped `#`, `/` or `?` in a password ends the authority early, and pushes its `@` out.
        let stray_at_sign = url.path().contains('@') || url.query().is_some_and(|query| query.contains('@'));
        if stray_at_sign || url.fragment().is_some() {
            return Err(InvalidUrl::Malformed);
        }
        let known = |name: &str| FILE_PARAMETERS.contains(&name) || OTHER_PARAMETERS.contains(&name);
        if !url.query_pairs().all(|(name, _)| known(&name)) || PgConnectOptions::from_url(&url).is_err() {
            return Err(InvalidUrl::Parameter);
        }
        Ok(Self(url))
    }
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
}
