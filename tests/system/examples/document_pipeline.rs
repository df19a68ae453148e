//! `examples/document-pipeline`.

use std::fs;
use std::path::Path;

use serde_json::json;

use super::{input, serve_in};
use crate::support::*;

const EXAMPLE: &str = "document-pipeline";

async fn index(server: &Server, folder: &Path) -> String {
    let context = json!({ "folder": folder });
    server.create_with(json!({ "namespace": "library", "name": "index_folder", "context": context })).await
}

#[tokio::test]
async fn a_folder_is_indexed_despite_one_bad_document_in_four_but_not_one_in_two() {
    let system = System::start().await;
    let (server, _worker) = serve_in(Language::TypeScript, &system, EXAMPLE).await;

    let folder = repository().join(text(&input(EXAMPLE, "folder.json")["folder"]));
    let id = index(&server, &folder).await;
    let titles = json!({ "flour": ["Bread", "Pasta"], "water": ["Bread", "Tea"], "yolks": ["Pasta"], "leaves": ["Tea"] });
    let indexed =
        json!({ "words": 53, "titles_by_keyword": titles, "unreadable": [folder.join("soup.txt")] });
    assert_eq!(server.output(&id).await, indexed);
    let first = server.child_of(&id, "documents[0]").await;
    assert_eq!(server.completed_steps(&first).await, ["count_words", "extract", "find_keywords"]);

    let half_bad = tempfile::tempdir().unwrap();
    for name in ["soup.txt", "tea.txt"] {
        fs::copy(folder.join(name), half_bad.path().join(name)).unwrap();
    }
    let id = index(&server, half_bad.path()).await;
    assert_eq!(server.outcome(&id).await, "error");
    assert_contains(&server.task(&id).await["failure"]["message"], "soup.txt has no text below its title");
    assert_eq!(server.states(&id).await["index"], "cancelled");
}
