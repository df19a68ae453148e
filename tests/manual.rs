//! Reads a page of the manual as a user would: as files to save and commands to run.

use std::fs;
use std::path::Path;

/// Commands that the tests skip: those that install or build, which the tests do themselves, and those that never exit.
const SKIPPED_COMMANDS: [&str; 10] = [
    "cargo install",
    "cd ",
    "docker ",
    "helm install",
    "kind ",
    "kubectl apply -f manifests/postgres.yaml",
    "kubectl port-forward",
    "make ",
    "python3 -m venv",
    "scripts/install.sh",
];

pub(crate) struct Page(String);

impl Page {
    pub(crate) fn read(path: impl AsRef<Path>) -> Self {
        Self(fs::read_to_string(path).unwrap())
    }

    /// Saves each YAML, Python and TypeScript block, under the file name in its opening comment.
    pub(crate) fn save_files(&self, folder: &Path) {
        for (_, text) in self.blocks().filter(|(language, _)| ["yaml", "python", "ts"].contains(language)) {
            let comment = text.strip_prefix("# ").or_else(|| text.strip_prefix("// "));
            let name = comment.and_then(|text| text.lines().next()).unwrap();
            fs::write(folder.join(name), text).unwrap();
        }
    }

    pub(crate) fn commands(&self) -> impl Iterator<Item = &str> {
        let lines =
            self.blocks().filter(|(language, _)| *language == "sh").flat_map(|(_, text)| text.lines());
        lines.filter(|line| !line.is_empty() && !SKIPPED_COMMANDS.iter().any(|start| line.starts_with(start)))
    }

    fn blocks(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
    }
}
