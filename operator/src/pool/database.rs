//! Reaches a pool's database from the operator's own pod.

use tasker_engine::store::DatabaseUrl;

use super::Problem;
use crate::databases::{Connection, Databases};

/// Migrating doubles as the health check: on a current schema it only reads.
pub(super) async fn connect(
    databases: &Databases,
    url: &DatabaseUrl,
    namespace: &str,
) -> Result<Connection, Problem> {
    let connection = databases.connection(seen_from_operator(url, namespace)?);
    match connection.database.migrate().await {
        Ok(_) => Ok(connection),
        Err(error) => Err(Problem::Database { url: connection.url, source: error.into() }),
    }
}

/// A short host name means a Service in the pool's namespace, but would be looked up in the operator's.
fn seen_from_operator(url: &DatabaseUrl, namespace: &str) -> Result<DatabaseUrl, Problem> {
    if url.names_local_files() {
        return Err(Problem::UriNamesFiles(url.clone()));
    }
    let host = url.host();
    if host.contains(['.', ':']) || host == "localhost" {
        return Ok(url.clone());
    }
    let qualified = format!("{host}.{namespace}.svc");
    if url.verifies_host_name() {
        return Err(Problem::UnverifiableHost { url: url.clone(), qualified });
    }
    Ok(url.with_host(&qualified))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(uri: &str) -> Result<String, Problem> {
        seen_from_operator(&uri.parse().unwrap(), "shop").map(|url| url.host().to_owned())
    }

    #[test]
    fn only_a_short_host_gains_the_namespace_of_its_pool() {
        assert_eq!(host("postgres://postgres/tasker").unwrap(), "postgres.shop.svc");
        assert_eq!(host("postgres://postgres.data/tasker").unwrap(), "postgres.data");
        assert!(!host("postgres://[::1]/tasker").unwrap().contains("shop"));
    }

    #[test]
    fn a_name_that_must_match_a_certificate_is_not_rewritten() {
        let refused = host("postgres://postgres/tasker?sslmode=verify-full");
        assert!(matches!(refused, Err(Problem::UnverifiableHost { .. })));
    }

    #[test]
    fn a_pool_cannot_have_the_operator_open_a_file() {
        let problem = host("postgres://app:hunter2@db.data/tasker?sslrootcert=/ca.pem").unwrap_err();
        assert!(matches!(problem, Problem::UriNamesFiles(_)));
        assert!(!problem.to_string().contains("hunter2"));
    }
}
