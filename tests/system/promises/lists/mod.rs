//! Lists the public interface of a release. The same code records release 0.1.0 and reads the current one.

pub(crate) mod commands;
mod grpc;
mod schemas;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use self::schemas::{Direction, add_fields, array};
use super::names::Names;
use super::release::{Release, start_worker};
use crate::support::{Api, Process, Server, System, echo, repository, text, with};

/// Some names, with the file in which they are recorded.
pub(crate) type List = (&'static str, Names);

/// An orchestration process and a worker, with every route turned on.
pub(crate) struct Running {
    server: Server,
    worker: Process,
    system: System,
    docs: PathBuf,
}

impl Running {
    pub(crate) async fn start(release: &Release) -> Self {
        const CONFIG_ROUTE: &str = "--config-endpoint-enabled";
        let system = System::start().await;
        let server = release.server(&system.url(), &[CONFIG_ROUTE]).await;
        let worker = start_worker(release.command("tasker").args(["worker", CONFIG_ROUTE]), &[&server]).await;
        // Some metrics appear only after a step has run.
        server
            .run(json!([with(echo("only", &[]), json!({ "publishes_events": [{ "name": "a.b" }] }))]))
            .await;
        Self { server, worker, system, docs: release.source.join("docs") }
    }

    pub(crate) async fn lists(&self) -> [List; 5] {
        let worker = Api::at(&format!("http://{}", self.worker.logged("http=").await));
        let routes = async |api: &Api| schemas::routes(&api.get("/api-docs/openapi.json").await.1);

        let mut rpcs = Names::default();
        grpc::add_served(&mut rpcs, "orchestration", &self.server.grpc.to_string()).await;
        grpc::add_served(&mut rpcs, "a worker", &self.worker.logged("grpc=").await).await;

        let schema = sqlx::query_scalar::<_, String>(include_str!("schema.sql"));
        let schema = schema.fetch_all(&self.system.sql).await.unwrap();
        [
            ("routes.txt", routes(&self.server).await),
            ("worker-routes.txt", routes(&worker).await),
            ("grpc.txt", rpcs),
            ("metrics.txt", self.metrics(&worker).await),
            ("sql.txt", Names::parse(&schema.join("\n"))),
        ]
    }

    async fn metrics(&self, worker: &Api) -> Names {
        let mut names = Names::default();
        for (process, api) in [("orchestration", &*self.server), ("worker", worker)] {
            for line in api.scrape().await.lines().filter_map(|line| line.strip_prefix("# TYPE ")) {
                let (name, kind) = line.split_once(' ').unwrap();
                names.add(&format!("{process} {name}"), [kind]);
            }
        }
        // The operator serves nothing without Kubernetes. One of its unit tests checks the manual's list.
        for page in files(&self.docs, &["md"]) {
            let page = fs::read_to_string(page).unwrap();
            for row in page.lines().filter(|line| line.starts_with("| `tasker_operator_")) {
                names.add(&format!("operator {}", row.split('`').nth(1).unwrap()), None::<&str>);
            }
        }
        names
    }
}

pub(crate) fn settings(release: &Release) -> [List; 3] {
    let tasker = release.programs.join("tasker");
    [
        ("commands.txt", commands::list(&tasker, &["settings", "copy-self"])),
        ("config-keys.txt", config_keys(&output(Command::new(&tasker).env_clear().arg("settings")))),
        ("variables.txt", variables(&release.source)),
    ]
}

/// Upstream's keys, each with its flag. Every flag also has a key of its own name.
fn config_keys(reference: &str) -> Names {
    let (mut names, mut command) = (Names::default(), "");
    for line in reference.lines() {
        command = line.strip_prefix("## ").unwrap_or(command);
        if let Some(row) = line.strip_suffix("` |").filter(|row| row.starts_with("| `--")) {
            let (flag, key) = (row.split('`').nth(1).unwrap(), row.rsplit('`').next().unwrap());
            names.add(&format!("{command} {flag}"), [key]);
        }
    }
    names
}

/// The variables that the source names. Unlike the help, it has those that stand for no flag.
fn variables(source: &Path) -> Names {
    const PREFIXES: [&str; 5] = ["TASKER_", "OTEL_", "RUST_LOG", "NO_COLOR", "TYPESCRIPT_"];
    const NOT_VARIABLES: [&str; 2] = ["TASKER_", "TASKER_NO_SUCH_MODULE"];
    let mut names = Names::default();
    for file in files(source, &["rs", "py", "rb", "ts"]) {
        let code = fs::read_to_string(file).unwrap();
        let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let words = code.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
        let words = words.filter(|word| !NOT_VARIABLES.contains(word));
        for word in words.filter(|word| PREFIXES.iter().any(|prefix| word.starts_with(prefix))) {
            names.add(word, None::<&str>);
        }
    }
    names
}

/// A unit test of `crds` checks that the generated files are current.
pub(crate) fn kubernetes(release: &Release) -> [List; 2] {
    let read = |path: &Path| serde_yaml::from_str::<Value>(&fs::read_to_string(path).unwrap()).unwrap();
    let mut resources = Names::default();
    for file in files(&release.source.join("crds/generated"), &["yaml"]) {
        let definition = &read(&file)["spec"];
        let spellings = &definition["names"];
        for version in array(&definition["versions"]).filter(|version| version["served"] == true) {
            let kind = text(&spellings["kind"]);
            let resource = format!("{}/{} {kind}", text(&definition["group"]), text(&version["name"]));
            let aliases = array(&spellings["shortNames"]).chain(array(&spellings["categories"]));
            resources.add(&resource, aliases.chain([&spellings["plural"]]).map(text));
            for (part, direction) in [("spec", Direction::Input), ("status", Direction::Output)] {
                let schema = &version["schema"]["openAPIV3Schema"]["properties"][part];
                add_fields(&mut resources, &format!("{kind}.{part}"), schema, direction);
            }
        }
    }

    let mut values = Names::default();
    let schema = read(&release.source.join("charts/tasker-operator/values.schema.json"));
    add_fields(&mut values, "values", &schema, Direction::Input);
    [("resources.txt", resources), ("chart-values.txt", values)]
}

pub(crate) fn sdks(release: &Release) -> [List; 3] {
    let (scripts, sdks) = (repository().join("tests/system/promises/lists"), release.source.join("sdks"));
    let list = |interpreter, script, source| {
        Names::parse(&output(Command::new(interpreter).arg(scripts.join(script)).arg(sdks.join(source))))
    };
    // The script for TypeScript borrows the SDK's compiler.
    output(Command::new("make").arg("-C").arg(repository().join("sdks/typescript")).arg("tools"));
    [
        ("python.txt", list("python3", "python_sdk.py", "python/src")),
        ("ruby.txt", list("ruby", "ruby_sdk.rb", "ruby/lib")),
        ("typescript.txt", list("node", "typescript_sdk.cjs", "typescript/src")),
    ]
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The files at any depth that have one of these extensions, except tests and what is built or installed.
fn files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    const SKIPPED: [&str; 6] = ["dist", "node_modules", "target", "test", "tests", "tests.rs"];
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let (path, name) = (entry.path(), entry.file_name().into_string().unwrap());
        if name.starts_with('.') || SKIPPED.contains(&name.as_str()) {
            continue;
        }
        if path.is_dir() {
            found.extend(files(&path, extensions));
        } else if path.extension().is_some_and(|own| extensions.iter().any(|wanted| own == *wanted)) {
            found.push(path);
        }
    }
    found
}
