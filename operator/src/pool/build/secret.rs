use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;

use crate::pool::identity::{Identity, Part};
use crate::pool::secrets::{API_KEY, Keys, WORKER_KEY};

pub(in crate::pool) fn auth_secret(id: &Identity, keys: Keys) -> Secret {
    let data = [(API_KEY.into(), ByteString(keys.api)), (WORKER_KEY.into(), ByteString(keys.worker))];
    Secret { metadata: id.metadata(Part::Auth), data: Some(data.into()), ..Secret::default() }
}
