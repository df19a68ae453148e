//! The API's calls, in one folder for each resource. In each folder:
//!
//! - `calls.rs` has each call's permission, defaults and limits, and does its work.
//! - `replies.rs` builds the replies of `tasker_protocol::rest` from the engine's types.
//! - A call whose reply may be large returns it as [parts](crate::service::parts), which are read as they are sent.
//! - `rest.rs` and `grpc.rs` only translate: they read a request, run the call, and write its reply.
//!
//! To add a call, put its types and its RPC in `protocol`, and then edit its resource's folder. This file changes
//! only for a new resource.

mod analytics;
mod convert;
mod dead_letters;
mod steps;
mod system;
mod tasks;
mod templates;
mod workers;

use crate::ApiOptions;
use crate::grpc::Services;
use crate::rest::Route;
use crate::service::Service;

pub(crate) fn rest_routes(options: &ApiOptions) -> impl Iterator<Item = Route> + use<> {
    let routes = [
        analytics::rest::routes(),
        dead_letters::rest::routes(),
        steps::rest::routes(),
        system::rest::routes(options),
        tasks::rest::routes(),
        templates::rest::routes(),
        workers::rest::routes(),
    ];
    routes.into_iter().flatten()
}

pub(crate) fn grpc_services(service: &Service) -> Services {
    let mut services = Services::default();
    analytics::grpc::register(&mut services, service);
    dead_letters::grpc::register(&mut services, service);
    steps::grpc::register(&mut services, service);
    system::grpc::register(&mut services, service);
    tasks::grpc::register(&mut services, service);
    templates::grpc::register(&mut services, service);
    workers::grpc::register(&mut services, service);
    services
}
