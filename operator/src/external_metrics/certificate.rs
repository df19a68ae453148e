//! The server's self-signed certificate. Its only client, the API server, trusts it through the APIService's
//! `caBundle`.
//!
//! Nothing here implements `Debug`, so that the key cannot slip into a log.

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::jiff::{SignedDuration, Timestamp};
use rcgen::{CertificateParams, DnType, ExtendedKeyUsagePurpose, KeyPair};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use x509_parser::extensions::GeneralName;

const LIFETIME: SignedDuration = SignedDuration::from_hours(365 * 24);
const RENEW_AFTER: SignedDuration = SignedDuration::from_hours(240 * 24);

/// The API server's clock may be behind ours.
const BACKDATING: SignedDuration = SignedDuration::from_hours(1);

/// How long the API server is given to learn of a new certificate before it is presented.
const PROPAGATION_DELAY: SignedDuration = SignedDuration::from_secs(5);

/// How long the replicas are given to stop presenting the old one.
const OVERLAP: SignedDuration = SignedDuration::from_mins(10);

/// How many old certificates stay trusted meanwhile, should renewals follow each other closely.
const MAX_PREDECESSORS: usize = 3;

const PEM_END: &str = "-----END CERTIFICATE-----\n";

pub(super) struct Certificate {
    pub pem: String,
    pub key_pem: String,
    pub signer: CertifiedKey,
    issued: Timestamp,
}

impl Certificate {
    pub(super) fn issue(host: &str, now: Timestamp) -> anyhow::Result<Self> {
        let date = |at: Timestamp| {
            rcgen::date_time_ymd(1970, 1, 1) + Duration::from_secs(at.as_second().unsigned_abs())
        };
        let mut params = CertificateParams::new([host.to_owned()])?;
        params.distinguished_name.push(DnType::CommonName, "tasker-operator");
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        (params.not_before, params.not_after) = (date(now - BACKDATING), date(now + LIFETIME));
        let key = KeyPair::generate()?;
        Self::read(params.self_signed(&key)?.pem(), key.serialize_pem(), host)
    }

    /// Fails unless the key fits the certificate, and the certificate names `host`.
    pub(super) fn read(pem: String, key_pem: String, host: &str) -> anyhow::Result<Self> {
        let der = CertificateDer::from_pem_slice(pem.as_bytes())?;
        let (_, parsed) = x509_parser::parse_x509_certificate(&der)?;
        let names = parsed.subject_alternative_name()?;
        let names_host =
            names.is_some_and(|names| names.value.general_names.contains(&GeneralName::DNSName(host)));
        anyhow::ensure!(names_host && pem.ends_with(PEM_END), "the certificate was not issued for {host}");
        let issued =
            Timestamp::from_second(parsed.validity().not_before.timestamp())?.checked_add(BACKDATING)?;

        let key = PrivateKeyDer::from_pem_slice(key_pem.as_bytes())?;
        let signer = CertifiedKey::from_der(vec![der], key, &crypto_provider())?;
        Ok(Self { pem, key_pem, signer, issued })
    }

    pub(super) fn is_due_for_renewal(&self, now: Timestamp) -> bool {
        now.duration_since(self.issued) >= RENEW_AFTER
    }

    /// The new `caBundle`, given the current one. Every replica computes the same result.
    pub(super) fn bundle(&self, trusted: &str, now: Timestamp) -> String {
        let overlapping = now.duration_since(self.issued) < OVERLAP;
        let others = trusted.split_inclusive(PEM_END).filter(|other| overlapping && *other != self.pem);
        [self.pem.as_str()].into_iter().chain(others.take(MAX_PREDECESSORS)).collect()
    }

    /// Whether it is time to serve this certificate in place of `older`.
    pub(super) fn replaces(&self, older: &Self, trusted: &str, now: Timestamp) -> bool {
        now.duration_since(self.issued) > PROPAGATION_DELAY || !trusted.contains(&older.pem)
    }
}

pub(super) fn crypto_provider() -> Arc<CryptoProvider> {
    #[allow(deprecated, reason = "ring is the one provider that the whole workspace builds with")]
    rustls::crypto::ring::default_provider().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOST: &str = "metrics-api.tasker-system.svc";
    const THEN: Timestamp = Timestamp::constant(1_800_000_000, 0);

    #[test]
    fn a_certificate_is_renewed_long_before_it_expires() {
        let certificate = Certificate::issue(HOST, THEN).unwrap();
        assert!(!certificate.is_due_for_renewal(THEN + LIFETIME / 2));
        assert!(certificate.is_due_for_renewal(THEN + LIFETIME * 2 / 3));
    }

    #[test]
    fn a_certificate_for_another_host_or_key_is_not_used() {
        let [one, other] = [(); 2].map(|()| Certificate::issue(HOST, THEN).unwrap());
        assert!(Certificate::read(one.pem.clone(), one.key_pem.clone(), HOST).is_ok());
        assert!(Certificate::read(one.pem.clone(), one.key_pem, "other.svc").is_err());
        assert!(Certificate::read(one.pem, other.key_pem, HOST).is_err());
    }

    #[test]
    fn a_new_certificate_is_trusted_before_it_is_presented_and_the_old_one_for_a_while_after() {
        let old = Certificate::issue(HOST, THEN - RENEW_AFTER).unwrap();
        let new = Certificate::issue(HOST, THEN).unwrap();

        let both = new.bundle(&old.pem, THEN);
        assert_eq!(both, format!("{}{}", new.pem, old.pem));
        assert!(!new.replaces(&old, &both, THEN));

        assert_eq!(new.bundle(&both, THEN + PROPAGATION_DELAY * 2), both);
        assert!(new.replaces(&old, &both, THEN + PROPAGATION_DELAY * 2));

        assert_eq!(new.bundle(&both, THEN + OVERLAP), new.pem);
    }
}
