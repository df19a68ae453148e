//! Which of a task's data each permission shows. Every call is made with a key that has only its permission, and
//! what comes back must be what the manual's table says.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::{fs, future};

use prost::Message;
use prost::bytes::{Buf, BufMut};
use prost::encoding::{int32, message, string};
use prost_types::{DescriptorProto, FileDescriptorSet, Struct};
use serde_json::{Value, json};
use tasker_worker::{Checkpoint, Failure, Handlers, Progress, Step};
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::Endpoint;
use tonic::{Request, Status};

use super::permissions::{ORCHESTRATION, PUBLIC, keys_flag, rows};
use crate::support::*;

/// The table's columns, each with the text that is planted in that kind of data. The last has no column, since no
/// call may show it.
const PLANTED: [(&str, &str); 5] = [
    ("Context", "planted-context"),
    ("Results", "planted-result"),
    ("Error messages", "planted-error"),
    ("Checkpoints", "planted-checkpoint"),
    ("Handler settings", "planted-setting"),
];

/// For a call on one step: each step, with the repairs by their names in REST and their numbers in gRPC.
const TARGETS: [(&str, (&str, i32)); 4] = [
    ("fails", ("reset_for_retry", 1)),
    ("fails", ("resolve_manually", 2)),
    ("succeeds", ("resolve_manually", 2)),
    ("waits", ("resolve_manually", 2)),
];

/// Each is a permission, a column and a protocol.
type Shown = BTreeSet<(String, String, String)>;

/// The values of a call's parameters, by name.
type Parameters = BTreeMap<&'static str, String>;

fn documented() -> Shown {
    let page = fs::read_to_string(repository().join("docs/authentication.md")).unwrap();
    let lines = page.split_once("### What each permission shows").unwrap().1.lines();
    let table = lines.skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    let table: Vec<Vec<_>> = table.map(|row| row.split('|').skip(1).map(str::trim).collect()).collect();
    let mut shown = Shown::new();
    for row in &table[2..] {
        for (column, cell) in table[0].iter().zip(row).skip(1) {
            for protocol in cell.split(", ").filter(|protocol| !protocol.is_empty()) {
                let permissions = row[0].split(", ").map(|name| name.trim_matches('`'));
                shown.extend(permissions.map(|name| (name.into(), column.to_string(), protocol.into())));
            }
        }
    }
    shown
}

fn handlers() -> Handlers {
    let failed = Arc::new(Mutex::new(BTreeSet::new()));
    Handlers::new().with("succeeds", async |_| Ok(json!({ "text": "planted-result" }))).with(
        "fails",
        move |step: Step| {
            let is_repaired =
                step.has_checkpoint() && !failed.lock().unwrap().insert(step.step_uuid().to_string());
            async move {
                if is_repaired {
                    // So that the reply to the repair does not race with another failure.
                    future::pending::<()>().await;
                }
                match step.has_checkpoint() {
                    true => Err(Failure::permanent("planted-error")),
                    false => Ok(Progress::<()>::Yield(Checkpoint::new("planted-checkpoint", 1)?)),
                }
            }
        },
    )
}

fn template() -> Value {
    let steps = json!([
        configured(step("succeeds", "succeeds", &[]), json!({ "text": "planted-setting" })),
        step("fails", "fails", &["succeeds"]),
        awaiting("waits", &["fails"]),
    ]);
    json!({ "name": "planted", "identity_strategy": "always_unique", "steps": steps })
}

fn task_request() -> Value {
    json!({ "name": "planted", "context": { "text": "planted-context" } })
}

/// Makes a task that is blocked, so it has a result, an error, a checkpoint and a dead letter.
async fn parameters(open: &Server, step: &str) -> Parameters {
    let task = open.create_with(task_request()).await;
    assert_eq!(open.outcome(&task).await, "blocked_by_failures");
    let (steps, entry) = (open.steps(&task).await, open.newest_dead_letter(&task).await);
    let parameters = [
        ("task_uuid", &*task),
        ("step_uuid", text(&steps[step]["step_uuid"])),
        ("step_name", step),
        ("dlq_entry_uuid", text(&entry["dlq_entry_uuid"])),
        ("namespace", "default"),
        ("name", "planted"),
        ("key", "unawaited"),
        ("version", "1.0.0"),
        ("performed_by", "ann"),
        ("reason", "a test"),
        ("resolution_notes", "a test"),
    ];
    parameters.map(|(name, value)| (name, value.into())).into()
}

#[tokio::test]
async fn the_manual_says_which_data_each_permission_shows_over_rest_and_grpc() {
    let system = System::start().await;
    let open = system.server(&[]).await;
    let guarded =
        system.server(&["--auth", "--api-keys-enabled", &keys_flag(), "--config-endpoint-enabled"]).await;
    let _worker = open.worker(handlers());
    open.register_whole(template()).await;

    let mut shown = Shown::new();
    // A worker is sent everything that its steps need.
    for (needed, call) in rows(ORCHESTRATION).filter(|(needed, _)| *needed != "worker:connect") {
        let key = if needed == PUBLIC { "none".into() } else { format!("only-{needed}") };
        let is_on_a_step = call.contains("{step") || call.contains("StepService");
        let mut has_succeeded = false;
        for (step, (action, number)) in &TARGETS[..if is_on_a_step { TARGETS.len() } else { 1 }] {
            let parameters = parameters(&open, step).await;
            if call.ends_with("utput") {
                open.resolve(&parameters["task_uuid"], "fails").await;
                open.signal(&parameters["task_uuid"], "waits", json!("planted-result")).await;
            }
            let (protocol, (succeeded, reply)) = match call.strip_prefix("RPC ") {
                Some(name) => ("gRPC", over_grpc(&guarded, &key, name, &parameters, *number).await),
                None => ("REST", over_rest(&guarded, &key, call, &parameters, action).await),
            };
            has_succeeded |= succeeded;
            let found = PLANTED.iter().filter(|(_, planted)| reply.contains(planted));
            shown.extend(found.map(|(column, _)| (needed.into(), column.to_string(), protocol.into())));
        }
        assert!(has_succeeded, "{call} was only refused, so this test does not know what it shows");
    }

    let differences: Vec<_> =
        shown.symmetric_difference(&documented()).map(|it| (shown.contains(it), it.clone())).collect();
    assert_eq!(differences, [], "true marks what is shown and not documented, and false the reverse");
}

async fn over_rest(
    server: &Server,
    key: &str,
    call: &str,
    parameters: &Parameters,
    action: &str,
) -> (bool, String) {
    let body = match call {
        "POST /v1/tasks" => task_request(),
        "POST /v1/tasks/batch" => json!({ "tasks": [task_request()] }),
        "POST /v1/templates" => template(),
        _ if call.contains("/dlq/") => json!({ "resolution_notes": "a test" }),
        _ => json!({ "action_type": action, "reason": "a test", "reset_by": "ann", "resolved_by": "ann" }),
    };
    let (method, path) = call.split_once(' ').unwrap();
    let path = parameters
        .iter()
        .fold(path.to_owned(), |path, (name, value)| path.replace(&format!("{{{name}}}"), value));
    let wait = if call == "POST /v1/tasks" { "?wait=2m" } else { "" };
    let request = server.request(method.parse().unwrap(), &(path + wait)).header("X-API-Key", key);
    let reply = if method == "GET" { request } else { request.json(&body) }.send().await.unwrap();
    (reply.status().is_success(), reply.text().await.unwrap())
}

/// Of a stream, it reads the first message.
async fn over_grpc(
    server: &Server,
    key: &str,
    name: &str,
    parameters: &Parameters,
    action: i32,
) -> (bool, String) {
    let mut encoded = Vec::new();
    for field in request_type(name).field {
        let number = field.number() as u32;
        match (field.name(), parameters.get(field.name())) {
            (_, Some(value)) => string::encode(number, value, &mut encoded),
            ("include_context", _) => prost::encoding::bool::encode(number, &true, &mut encoded),
            ("action_type", _) => int32::encode(number, &action, &mut encoded),
            ("context", _) => {
                let context = Struct { fields: [("text".into(), "planted-context".into())].into() };
                message::encode(number, &context, &mut encoded);
            }
            _ => {}
        }
    }
    let mut request = Request::new(encoded);
    request.metadata_mut().insert("x-api-key", key.parse().unwrap());
    let channel = Endpoint::from_shared(format!("http://{}", server.grpc)).unwrap().connect().await.unwrap();
    let mut client = tonic::client::Grpc::new(channel);
    client.ready().await.unwrap();
    let path = format!("/tasker.v1.{name}").parse().unwrap();
    match async { client.server_streaming(request, path, RawBytes).await?.into_inner().message().await }.await
    {
        Ok(reply) => (true, String::from_utf8_lossy(&reply.unwrap()).into()),
        Err(status) => (false, status.message().into()),
    }
}

fn request_type(name: &str) -> DescriptorProto {
    let (service, rpc) = name.split_once('/').unwrap();
    let files = FileDescriptorSet::decode(tasker_protocol::DESCRIPTORS).unwrap().file;
    let service = files.iter().flat_map(|file| &file.service).find(|it| it.name() == service).unwrap();
    let input = service.method.iter().find(|it| it.name() == rpc).unwrap().input_type();
    let mut types = files.iter().flat_map(|file| &file.message_type);
    types.find(|it| input.ends_with(&format!(".{}", it.name()))).unwrap().clone()
}

/// Leaves messages encoded, so that one function can make any call.
struct RawBytes;

impl Codec for RawBytes {
    type Encode = Vec<u8>;
    type Decode = Vec<u8>;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for RawBytes {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, item: Vec<u8>, to: &mut EncodeBuf) -> Result<(), Status> {
        to.put_slice(&item);
        Ok(())
    }
}

impl Decoder for RawBytes {
    type Item = Vec<u8>;
    type Error = Status;

    fn decode(&mut self, from: &mut DecodeBuf) -> Result<Option<Vec<u8>>, Status> {
        Ok(Some(from.copy_to_bytes(from.remaining()).into()))
    }
}
