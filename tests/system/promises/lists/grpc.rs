//! The services, methods and messages of gRPC, read by reflection.

use std::collections::BTreeSet;

use futures::stream;
use prost::Message;
use prost_types::field_descriptor_proto::Label;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorProto};
use tonic::transport::Endpoint;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use super::Names;

const PACKAGE: &str = "tasker.v1";

pub(super) async fn add_served(names: &mut Names, process: &str, address: &str) {
    let MessageResponse::ListServicesResponse(list) =
        reflect(address, MessageRequest::ListServices(String::new())).await
    else {
        panic!("reflection lists no service")
    };
    let services = list.service.into_iter().map(|service| service.name);
    names.add(&format!("served by {process}"), services.clone());

    let own = services.filter(|service| service.starts_with(PACKAGE));
    let (mut pending, mut seen) =
        (Vec::from_iter(own.map(MessageRequest::FileContainingSymbol)), BTreeSet::new());
    while let Some(request) = pending.pop() {
        let MessageResponse::FileDescriptorResponse(files) = reflect(address, request).await else {
            panic!("reflection lacks a file")
        };
        let file = FileDescriptorProto::decode(files.file_descriptor_proto[0].as_slice()).unwrap();
        if file.package() == PACKAGE && seen.insert(file.name().to_owned()) {
            pending.extend(file.dependency.iter().cloned().map(MessageRequest::FileByFilename));
            add_file(names, &file);
        }
    }
}

async fn reflect(address: &str, request: MessageRequest) -> MessageResponse {
    let channel = Endpoint::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();
    let request = ServerReflectionRequest { message_request: Some(request), ..Default::default() };
    let replies = ServerReflectionClient::new(channel).server_reflection_info(stream::iter([request])).await;
    replies.unwrap().get_mut().message().await.unwrap().unwrap().message_response.unwrap()
}

fn add_file(names: &mut Names, file: &FileDescriptorProto) {
    for service in &file.service {
        let methods = service.method.iter().map(|method| {
            let request = type_name(method.input_type(), method.client_streaming());
            let reply = type_name(method.output_type(), method.server_streaming());
            format!("{}({request})={reply}", method.name())
        });
        names.add(&format!("service {}", service.name()), methods);
    }
    add_types(names, "", &file.message_type, &file.enum_type);
}

/// A field is `NUMBER=NAME=TYPE`, and a value of an enum is `NUMBER=NAME`.
fn add_types(names: &mut Names, scope: &str, messages: &[DescriptorProto], enums: &[EnumDescriptorProto]) {
    for message in messages {
        let fields = message.field.iter().map(|field| {
            let scalar = format!("{:?}", field.r#type()).to_lowercase();
            let name = field.type_name.as_ref().unwrap_or(&scalar);
            format!(
                "{}={}={}",
                field.number(),
                field.name(),
                type_name(name, field.label() == Label::Repeated)
            )
        });
        let name = format!("{scope}{}", message.name());
        names.add(&format!("message {name}"), fields);
        add_types(names, &format!("{name}."), &message.nested_type, &message.enum_type);
    }
    for choices in enums {
        let values = choices.value.iter().map(|value| format!("{}={}", value.number(), value.name()));
        names.add(&format!("enum {scope}{}", choices.name()), values);
    }
}

/// Without its package, and with `[]` if it is repeated or streamed.
fn type_name(full_name: &str, is_many: bool) -> String {
    format!("{}{}", full_name.rsplit('.').next().unwrap(), if is_many { "[]" } else { "" })
}
