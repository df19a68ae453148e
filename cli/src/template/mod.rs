//! `tasker template`: checks, draws, converts and registers template files.

mod graph;
mod list;

use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Args, Subcommand};
use serde::Serialize;
use tasker_engine::template::{self, Finding, Findings, Loaded, ValidTemplate};
use tasker_rest_client::StatusCode;
use tasker_rest_client::types::templates::RegisteredTemplate;

use crate::connection::Connection;
use crate::exit::Exit;
use crate::output::{self, Format, Output};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Check templates without a server, and report every error
    Validate {
        #[command(flatten)]
        files: Files,
        /// The environment whose revision hashes to show; all are checked
        #[arg(long, env = "TASKER_ENV", default_value = "production", value_name = "NAME")]
        environment: String,
        #[command(flatten)]
        output: Output,
    },
    /// Draw the steps of templates, and what each waits for
    Graph {
        #[command(flatten)]
        files: Files,
        /// How to print the graph
        #[arg(short = 'o', long = "output", value_name = "FORMAT", default_value = "text")]
        format: graph::Format,
    },
    /// Print templates as TaskTemplate manifests, for `kubectl apply -f -`
    Convert {
        #[command(flatten)]
        files: Files,
    },
    /// Register templates through the API, if all of them are valid
    Apply {
        #[command(flatten)]
        files: Files,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        connection: Connection,
    },
    /// Print the JSON Schema of template files, for an editor
    Schema,
    /// List the templates that are registered
    List {
        /// Only those in this workflow namespace
        #[arg(short, long)]
        namespace: Option<String>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(Args)]
pub(crate) struct Files {
    /// YAML or JSON files, or folders to search for *.yaml and *.yml
    #[arg(required = true, value_name = "FILE")]
    paths: Vec<PathBuf>,
}

impl Files {
    fn load(&self) -> anyhow::Result<Loaded> {
        let loaded = template::load_paths(&self.paths)?;
        ensure!(
            !loaded.templates.is_empty() || loaded.findings.has_errors(),
            "found no template in {}; expected a file with a name and steps, or a TaskTemplate manifest",
            self.paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", "),
        );
        Ok(loaded)
    }
}

pub(crate) async fn run(command: Command) -> anyhow::Result<Exit> {
    let succeeded = match command {
        Command::Validate { files, environment, output } => validate(&files.load()?, &environment, &output)?,
        Command::Graph { files, format } => draw(&files.load()?, format)?,
        Command::Convert { files } => convert(&files.load()?)?,
        Command::Apply { files, connection, output } => apply(&files.load()?, connection, &output).await?,
        Command::Schema => output::print_json(&template::file_schema()).map(|()| true)?,
        Command::List { namespace, output, connection } => {
            list::run(namespace, &connection.client()?, output).await?;
            true
        }
    };
    Ok(if succeeded { Exit::Success } else { Exit::Failure })
}

fn validate(loaded: &Loaded, environment: &str, output: &Output) -> anyhow::Result<bool> {
    let Loaded { templates, findings } = loaded;
    let valid: Vec<_> = templates.iter().map(|template| Valid::new(template, environment)).collect();
    match output.format {
        Format::Json => output::print_json(&Summary::new(&valid, findings))?,
        Format::Text => {
            for Valid { namespace, name, version, revision } in &valid {
                output::print(format_args!("{namespace}/{name} {version} is valid ({revision:.12})"))?;
            }
            // Last, so that a long list of valid templates cannot scroll an error out of view.
            if !findings.is_empty() {
                output::print(findings)?;
            }
        }
    }
    Ok(!findings.has_errors())
}

fn draw(Loaded { templates, findings }: &Loaded, format: graph::Format) -> anyhow::Result<bool> {
    note_findings(findings);
    if !findings.has_errors() {
        // No environment changes the graph.
        graph::print(&templates.iter().map(|template| template.revision("")).collect::<Vec<_>>(), format)?;
    }
    Ok(!findings.has_errors())
}

/// Prints all the manifests or none, so that a pipe into `kubectl` never applies half of a set.
fn convert(loaded: &Loaded) -> anyhow::Result<bool> {
    note_findings(&loaded.findings);
    if loaded.findings.has_errors() {
        return Ok(false);
    }
    let manifests = template::to_manifests(&loaded.templates);
    note_findings(&manifests.findings);
    if manifests.findings.has_errors() {
        return Ok(false);
    }
    output::print_exactly(manifests.yaml.trim_end().into())?;
    Ok(true)
}

async fn apply(loaded: &Loaded, connection: Connection, output: &Output) -> anyhow::Result<bool> {
    let Loaded { templates, findings } = loaded;
    let as_text = matches!(output.format, Format::Text);
    if as_text {
        note_findings(findings);
    }
    let mut registered = Vec::new();
    if !findings.has_errors() {
        let client = connection.client()?;
        for template in templates {
            let id = format!("{}/{} {}", template.namespace(), template.name(), template.version());
            let reply = client.register_template(template.template()).await.with_context(|| {
                format!("cannot register {id} ({} of {} were registered)", registered.len(), templates.len())
            })?;
            let outcome = Applied { template: reply.value, changed: reply.status == StatusCode::CREATED };
            if as_text {
                // The server repeats the validator's warnings, which were shown above with their lines.
                let is_new =
                    |warning: &&String| !findings.iter().any(|shown| warning.ends_with(&shown.message));
                for warning in outcome.template.warnings.iter().filter(is_new) {
                    output::note(format_args!("{id}: {warning}"));
                }
                let state = if outcome.changed { "registered" } else { "unchanged" };
                output::print(format_args!("{id} {state} ({:.12})", outcome.template.revision))?;
            }
            registered.push(outcome);
        }
    }
    if !as_text {
        output::print_json(&Summary::new(&registered, findings))?;
    }
    Ok(!findings.has_errors())
}

/// What `-o json` prints.
#[derive(Serialize)]
struct Summary<'a, T> {
    valid: bool,
    templates: &'a [T],
    findings: Vec<&'a Finding>,
    omitted_findings: usize,
}

impl<'a, T> Summary<'a, T> {
    fn new(templates: &'a [T], findings: &'a Findings) -> Self {
        Self {
            valid: !findings.has_errors(),
            templates,
            findings: findings.iter().collect(),
            omitted_findings: findings.omitted(),
        }
    }
}

#[derive(Serialize)]
struct Applied {
    #[serde(flatten)]
    template: RegisteredTemplate,
    /// Whether new tasks now get a different revision.
    changed: bool,
}

#[derive(Serialize)]
struct Valid<'a> {
    namespace: &'a str,
    name: &'a str,
    version: &'a str,
    revision: String,
}

impl<'a> Valid<'a> {
    fn new(template: &'a ValidTemplate, environment: &str) -> Self {
        let revision = template.revision(environment).hash().to_string();
        Self { namespace: template.namespace(), name: template.name(), version: template.version(), revision }
    }
}

pub(crate) fn note_findings(findings: &Findings) {
    if !findings.is_empty() {
        output::note(findings);
    }
}
