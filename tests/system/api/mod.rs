//! The server's REST and gRPC calls, and who may make them.

mod analytics;
mod authentication;
mod client;
mod connections;
mod duplicates;
mod grpc;
mod large_replies;
mod large_tasks;
mod openapi;
mod rest;
