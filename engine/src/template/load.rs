//! The entry points for loading: parses, reads and validates each document, and keeps the templates that have no
//! error.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use serde_json::{Value, json};

use super::compile::ValidTemplate;
use super::findings::{Code, Findings, Report, Source, quoted};
use super::model::KIND;
use super::read::{Field, UnvalidatedTemplate};
use super::validate::validate;
use super::{read, syntax};

/// The outcome of a load.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The valid templates, in the order read. An invalid document does not affect the others.
    pub templates: Vec<ValidTemplate>,
    pub findings: Findings,
}

/// Loads YAML or JSON: any number of documents, each a bare template or a manifest.
///
/// `file` is only a label for the findings.
pub fn load(file: Option<&str>, source: &[u8]) -> Loaded {
    let mut loader = Loader::default();
    loader.add(Source::Written { file: file.map(str::to_owned) }, source);
    loader.finish()
}

/// Loads a `TaskTemplate` object as the Kubernetes API returns it. The findings have no lines.
pub fn load_manifest(manifest: &Value) -> Loaded {
    // The rest of the metadata is the cluster's, and must not count against the template's limits.
    let metadata = &manifest["metadata"];
    let manifest = json!({
        "kind": KIND,
        "metadata": {"name": metadata["name"], "namespace": metadata["namespace"]},
        "spec": manifest["spec"],
    });
    let mut loader = Loader::default();
    loader.add(Source::Generated, manifest.to_string().as_bytes());
    loader.finish()
}

/// Loads several sources as one, so that a template defined twice is noticed.
#[derive(Default)]
pub(super) struct Loader {
    report: Report,
    templates: Vec<ValidTemplate>,
    first_definitions: FirstDefinitions,
}

impl Loader {
    pub(super) fn add(&mut self, source: Source, text: &[u8]) {
        let Self { report, templates, first_definitions } = self;
        report.begin(source);
        let mut earlier_errors = report.errors();
        syntax::parse(text, report, |root| {
            if !root.is_null()
                && let Some(unvalidated) = read::document(Field::root(&root, report))
            {
                validate(&unvalidated);
                first_definitions.record(&unvalidated, report.describe(root.at));
                if report.errors() == earlier_errors {
                    templates.push(ValidTemplate(unvalidated.template));
                }
            }
            earlier_errors = report.errors();
        });
    }

    /// Whether a source of this size may be added. If not, that is reported.
    pub(super) fn check_size(&self, source: Source, bytes: u64) -> bool {
        self.report.begin(source);
        syntax::check_size(bytes, &self.report)
    }

    pub(super) fn finish(self) -> Loaded {
        Loaded { templates: self.templates, findings: self.report.finish() }
    }
}

/// Where each namespace, name and version was first seen.
#[derive(Default)]
struct FirstDefinitions(HashMap<[String; 3], String>);

impl FirstDefinitions {
    fn record(&mut self, unvalidated: &UnvalidatedTemplate, here: String) {
        let id = unvalidated.template.id();
        if id.contains(&"") {
            return;
        }
        match self.0.entry(id.map(str::to_owned)) {
            Entry::Vacant(entry) => drop(entry.insert(here)),
            Entry::Occupied(first) => {
                let ([namespace, name, version], first) = (id.map(quoted), first.get());
                let message = format!(
                    "version {version} of template {name} in namespace {namespace} is defined at {first} and \
                     again at {here}; remove one, or change its version"
                );
                unvalidated.source.at(&["name"]).report(Code::DuplicateTemplate, message);
            }
        }
    }
}
