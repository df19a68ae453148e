//! Turns templates into `TaskTemplate` manifests.

use std::collections::HashMap;

use serde::Serialize;
use sha2::{Digest, Sha256};

use super::compile::ValidTemplate;
use super::findings::{Code, Findings, Location, Report, Source, quoted};
use super::model::{KIND, Template};
use super::syntax;
use super::syntax::{Content, Node};

const API_VERSION: &str = "tasker.dev/v1alpha1";

/// A name this long still fits in a label.
const MAX_NAME: usize = 63;
/// The longest prefix that leaves room in a name for a dash and eight hex digits.
const MAX_STEM: usize = MAX_NAME - 9;
/// Client-side apply keeps a copy of the object in an annotation, and annotations are limited to this size.
const MAX_CLIENT_SIDE_BYTES: usize = 256 << 10;
/// etcd's default limit on a request.
const MAX_OBJECT_BYTES: usize = 1536 << 10;

/// Templates as manifests.
#[derive(Clone, Debug)]
pub struct Manifests {
    /// One document for each template, ready for `kubectl apply`.
    pub yaml: String,
    /// Problems that may prevent applying them. An error means that a template was left out.
    pub findings: Findings,
}

/// Converts templates so that each manifest gives the same revision as its source.
pub fn to_manifests(templates: &[ValidTemplate]) -> Manifests {
    let report = Report::default();
    let mut yaml = String::new();
    for (template, name) in templates.iter().zip(resource_names(templates)) {
        let manifest = Manifest {
            api_version: API_VERSION,
            kind: KIND,
            metadata: ObjectMeta { name: &name },
            spec: template.template(),
        };
        // Going through text keeps the fields in their declared order, and proves that the manifest can be read.
        let json = serde_json::to_vec(&manifest).expect("every key in a template is a string");
        report.begin(Source::Generated);
        syntax::parse(&json, &report, |root| {
            if let Some((code, problem)) = kubectl_apply_problem(&root, json.len()) {
                report.add(code, &Location::default(), format!("the manifest {} {problem}", quoted(&name)));
            }
            yaml.extend(["---\n", &syntax::to_yaml(&root)]);
        });
    }
    Manifests { yaml, findings: report.finish() }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Manifest<'a> {
    api_version: &'a str,
    kind: &'a str,
    metadata: ObjectMeta<'a>,
    spec: &'a Template,
}

#[derive(Serialize)]
struct ObjectMeta<'a> {
    name: &'a str,
}

/// Why a plain `kubectl apply` would reject or alter the manifest, if it would.
fn kubectl_apply_problem(manifest: &Node, bytes: usize) -> Option<(Code, String)> {
    let server_side = "use `kubectl apply --server-side`";
    if bytes > MAX_OBJECT_BYTES {
        let problem = format!(
            "has {bytes} bytes, and Kubernetes stores about {MAX_OBJECT_BYTES}; use `tasker template apply`"
        );
        Some((Code::TooLargeForKubernetes, problem))
    } else if bytes > MAX_CLIENT_SIDE_BYTES {
        let problem =
            format!("has {bytes} bytes, and client-side apply takes {MAX_CLIENT_SIDE_BYTES}; {server_side}");
        Some((Code::NeedsServerSideApply, problem))
    } else if has_null_member(manifest) {
        let problem = format!("has a key whose value is null, which client-side apply drops; {server_side}");
        Some((Code::NeedsServerSideApply, problem))
    } else {
        None
    }
}

fn has_null_member(node: &Node) -> bool {
    match &node.content {
        Content::Scalar(..) => false,
        Content::List(items) => items.iter().any(has_null_member),
        Content::Map(entries) => {
            entries.iter().any(|entry| entry.value.is_null() || has_null_member(&entry.value))
        }
    }
}

/// A distinct Kubernetes name for each template. The names do not depend on the templates' order.
fn resource_names(templates: &[ValidTemplate]) -> Vec<String> {
    let ids: Vec<_> = templates.iter().map(|template| template.template().id().join("/")).collect();
    let slugs: Vec<_> = ids.iter().map(|id| slug(id)).collect();
    let mut uses = HashMap::<&str, usize>::new();
    for slug in &slugs {
        *uses.entry(slug).or_default() += 1;
    }
    let name = |(id, slug): (&String, &String)| {
        if (1..=MAX_NAME).contains(&slug.len()) && uses[slug.as_str()] == 1 {
            return slug.clone();
        }
        let hash: String = Sha256::digest(id)[..4].iter().map(|byte| format!("{byte:02x}")).collect();
        if slug.is_empty() { hash } else { format!("{slug:.MAX_STEM$}-{hash}") }
    };
    ids.iter().zip(&slugs).map(name).collect()
}

fn slug(id: &str) -> String {
    let words = id.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_ascii_lowercase()
}
