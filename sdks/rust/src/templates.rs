use reqwest::Method;
use serde::Serialize;
use serde_json::value::to_raw_value;
use tasker_protocol::rest::NamespaceQuery;
use tasker_protocol::rest::templates::{RegisteredTemplate, Template, TemplateList};

use crate::{Client, Error, Reply, Result};

impl Client {
    /// `template` has the fields of a template file. The status is 201 if this changed the revision that new tasks
    /// get, and 200 if it was registered already.
    pub async fn register_template(&self, template: &impl Serialize) -> Result<Reply<RegisteredTemplate>> {
        let json = to_raw_value(template).map_err(Error::Encode)?;
        self.send(self.request(Method::POST, &["v1", "templates"]).json(&json)).await
    }

    pub async fn list_templates(&self, query: &NamespaceQuery) -> Result<Reply<TemplateList>> {
        self.send(self.get(&["v1", "templates"]).query(query)).await
    }

    /// The revision that new tasks get.
    pub async fn get_template(&self, namespace: &str, name: &str, version: &str) -> Result<Reply<Template>> {
        self.send(self.get(&["v1", "templates", namespace, name, version])).await
    }
}
