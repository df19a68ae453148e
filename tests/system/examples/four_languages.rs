//! `examples/four-languages`.

use serde_json::json;

use super::serve;
use crate::support::*;

#[tokio::test]
async fn a_poem_gets_a_line_from_each_of_four_languages() {
    let system = System::start().await;
    let (server, _rust) = serve(&system, "four-languages").await;
    let _others = [Language::Python, Language::TypeScript, Language::Ruby].map(|language| {
        Process::start(connect(&mut language.project().worker("examples/four-languages", &[]), server.grpc))
    });

    let request = json!({ "namespace": "poems", "name": "write_poem", "context": { "subject": "the sea" } });
    let id = server.create_with(request).await;
    assert_eq!(server.outcome(&id).await, "complete");
    let steps = server.steps(&id).await;
    let mut poem = Vec::new();
    for language in Language::ALL {
        let lines = steps[language.name()]["results"]["result"]["lines"].as_array().unwrap();
        let (own, earlier) = lines.split_last().unwrap();
        assert_eq!(earlier, poem);
        assert_contains(own, "the sea");
        poem.push(own.clone());
    }
}
