use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;

use crate::pool::model::secret_keys::{API_KEY, WORKER_KEY};
use crate::pool::model::{Component, PoolIdentity};

pub(crate) fn auth_secret(id: &PoolIdentity, api_key: Vec<u8>, worker_key: Vec<u8>) -> Secret {
    let data = [(API_KEY.into(), ByteString(api_key)), (WORKER_KEY.into(), ByteString(worker_key))];
    Secret { metadata: id.metadata(Component::Auth), data: Some(data.into()), ..Secret::default() }
}
