use std::fmt;
use std::str::FromStr;

use lapin::uri::{AMQPScheme, AMQPUri};
use url::Url;

/// The query parameters that the driver reads. It would ignore any other, so others are refused.
const PARAMETERS: [&str; 5] =
    ["heartbeat", "connection_timeout", "channel_max", "frame_max", "auth_mechanism"];

/// A checked AMQP URL. It prints as `host:port`, never with its credentials.
#[derive(Clone, PartialEq, Eq)]
pub struct BrokerUrl(pub(crate) AMQPUri);

/// No message includes the URL, which may hold a password.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidBrokerUrl {
    #[error("the RabbitMQ URL must start with amqp:// or amqps://")]
    Scheme,
    #[error(
        "the RabbitMQ URL is not of the form amqp://USER:PASSWORD@HOST:PORT/VHOST; \
         in a password, write @ : / ? # % and space as %40 %3A %2F %3F %23 %25 and %20"
    )]
    Malformed,
    #[error("the RabbitMQ URL has an unknown parameter; the known ones are {}", PARAMETERS.join(", "))]
    Parameter,
}

impl BrokerUrl {
    pub fn uses_tls(&self) -> bool {
        self.0.scheme == AMQPScheme::AMQPS
    }
}

impl FromStr for BrokerUrl {
    type Err = InvalidBrokerUrl;

    fn from_str(text: &str) -> Result<Self, InvalidBrokerUrl> {
        let text = text.trim();
        if !["amqp://", "amqps://"].iter().any(|scheme| text.starts_with(scheme)) {
            return Err(InvalidBrokerUrl::Scheme);
        }
        let url = Url::parse(text).map_err(|_| InvalidBrokerUrl::Malformed)?;
        // An unescaped `/` or `?` in a password ends the authority early, so the `@` lands in the path or query.
        if url.path().contains('@') || url.query().is_some_and(|query| query.contains('@')) || !url.has_host()
        {
            return Err(InvalidBrokerUrl::Malformed);
        }
        let mut uri: AMQPUri = text.parse().map_err(|_| InvalidBrokerUrl::Malformed)?;
        if !url.query_pairs().all(|(name, _)| PARAMETERS.contains(&&*name)) {
            return Err(InvalidBrokerUrl::Parameter);
        }
        // Strictly, a trailing `/` names the virtual host "". Users mean the default one, "/".
        if uri.vhost.is_empty() {
            uri.vhost = "/".into();
        }
        Ok(Self(uri))
    }
}

impl fmt::Display for BrokerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.0.authority.host, self.0.authority.port)
    }
}

impl fmt::Debug for BrokerUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_prints_without_its_credentials() {
        let url: BrokerUrl = "amqps://app:p%40%3A%2F@broker/?heartbeat=5\n".parse().unwrap();
        assert_eq!(format!("{url} {url:?}"), "broker:5671 broker:5671");
        assert_eq!((&*url.0.authority.userinfo.password, &*url.0.vhost), ("p@:/", "/"));
    }

    #[test]
    fn an_unescaped_password_gets_advice() {
        for password in ["12#hunter", "12/hunter", "12?hunter", "hun/ter", "a@b/hunter", "@:/?#% hunter"] {
            let parsed = format!("amqp://app:{password}@broker/shop").parse::<BrokerUrl>();
            assert_eq!(parsed, Err(InvalidBrokerUrl::Malformed), "{password}");
        }
    }

    #[test]
    fn a_parameter_that_would_do_nothing_is_refused() {
        assert_eq!(
            "amqps://broker?cacertfile=/ca.pem".parse::<BrokerUrl>(),
            Err(InvalidBrokerUrl::Parameter)
        );
    }
}
