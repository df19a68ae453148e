//! Graphs in the languages of Mermaid and Graphviz. Nodes are numbered, so users' names appear only as labels.

use tasker_engine::template::StepKind;

use super::Graph;

pub(super) fn mermaid(graphs: &[Graph]) -> String {
    let mut lines = vec!["flowchart TD".to_owned()];
    for (g, graph) in graphs.iter().enumerate() {
        lines.push(format!("  subgraph g{g} [{}]", mermaid_label(&graph.title())));
        for (s, step) in graph.steps.iter().enumerate() {
            let (open, close) = match step.step_type {
                StepKind::Decision => ("{", "}"),
                StepKind::BatchWorker => ("[[", "]]"),
                _ => ("[", "]"),
            };
            lines
                .push(format!("    g{g}s{s}{open}{}{close}", mermaid_label(&step.annotate(step.name, None))));
            lines.extend(step.parents.iter().map(|parent| format!("    g{g}s{parent} --> g{g}s{s}")));
        }
        lines.push("  end".into());
    }
    lines.join("\n")
}

pub(super) fn dot(graphs: &[Graph]) -> String {
    let mut lines = vec!["digraph {".to_owned()];
    for (g, graph) in graphs.iter().enumerate() {
        lines.push(format!("  subgraph cluster{g} {{\n    label = {}", dot_label(&graph.title())));
        for (s, step) in graph.steps.iter().enumerate() {
            let shape = match step.step_type {
                StepKind::Decision => "diamond",
                StepKind::BatchWorker => "box3d",
                _ => "box",
            };
            lines.push(format!(
                "    g{g}s{s} [label = {}, shape = {shape}]",
                dot_label(&step.annotate(step.name, None))
            ));
            lines.extend(step.parents.iter().map(|parent| format!("    g{g}s{parent} -> g{g}s{s}")));
        }
        lines.push("  }".into());
    }
    lines.push("}".into());
    lines.join("\n")
}

/// Mermaid reads HTML, Markdown and its own directives even inside quotes.
fn mermaid_label(text: &str) -> String {
    let escape = |character: char| match character {
        _ if character.is_alphanumeric() || " _-./".contains(character) => character.to_string(),
        _ => format!("#{};", u32::from(character)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

fn dot_label(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_its_label() {
        let name = r#"é"]<b>&\N"#;
        assert_eq!(mermaid_label(name), r#""é#34;#93;#60;b#62;#38;#92;N""#);
        assert_eq!(dot_label(name), r#""é\"]<b>&amp;\\N""#);
    }
}
