//! The server's end of a worker's stream.

use std::future;
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt};
use tasker_engine::orchestrator::{self, HandlerInquiries, WorkerMessages, WorkerSession};
use tasker_protocol::v1::work_request::Message;
use tasker_protocol::v1::{Welcome, WorkRequest, WorkResponse, work_response};
use tokio::time::timeout;
use tonic::{Status, Streaming};

use super::grpc_messages as messages;
use crate::service::Service;

pub(super) type Outbound = BoxStream<'static, Result<WorkResponse, Status>>;

/// Waits for the worker's Hello, registers the worker, and returns the messages to send to it.
pub(super) async fn open(service: &Service, mut inbound: Streaming<WorkRequest>) -> Result<Outbound, Status> {
    if service.stopping.is_cancelled() {
        return Err(Status::unavailable("the server is stopping"));
    }

    let settings = service.engine.settings();
    let silence_limit = settings.silence_limit();
    let Some(Message::Hello(hello)) = next_inbound(&mut inbound, silence_limit).await? else {
        return Err(Status::invalid_argument("a worker's stream must begin with Hello"));
    };
    let (resolves, fetches, hello) = (hello.resolves, hello.fetches, messages::hello(hello)?);
    let (worker_id, inquiries) =
        (hello.worker, resolves.then(|| service.engine.inquiries(hello.offer.clone())));
    let (session, mut outbound) =
        service.engine.connect_worker(hello).await.map_err(|error| match error {
            orchestrator::Error::Superseded => Status::aborted(error.to_string()),
            _ => Status::unavailable("orchestration cannot use its database yet"),
        })?;
    if fetches {
        outbound.defer_large_inputs();
    }
    tracing::info!(%worker_id, "a worker connected");

    // When either direction ends, so does the other. Dropping the session closes `outbound`, and dropping the
    // response stream cancels this token.
    let ended = service.closing.child_token();
    let end_with_response = ended.clone().drop_guard();
    let age = service.stream_age;
    tokio::spawn(async move {
        let outcome = ended
            .run_until_cancelled(timeout(jittered(age), read_inbound(inbound, session, silence_limit)))
            .await;
        let error = outcome.and_then(|outcome| outcome.ok()?.err());
        tracing::info!(%worker_id, error = error.as_ref().map(Status::message), "a worker disconnected");
    });

    let welcome = Welcome { heartbeat_interval_ms: settings.heartbeat_interval().as_millis() as u64 };
    let has_object_storage = service.engine.has_object_storage();
    // The `None` ends the stream when the outbound messages end. Without it, the inquiries would keep the stream open.
    let outbound = stream::try_unfold(outbound, move |outbound| next_outbound(outbound, has_object_storage))
        .map(Some)
        .chain(stream::iter([None]));
    let both = stream::select(outbound, stream::unfold(inquiries, next_inquiry).map(Some));
    let responses = stream::iter([Ok(work_response::Message::Welcome(welcome).into())])
        .chain(both.scan((), |(), response| future::ready(response)))
        .take_until(async move { end_with_response.token().cancelled().await });
    Ok(responses.boxed())
}

/// From half of `age` to one and a half times it, so that workers that connected together do not reconnect together.
fn jittered(age: Duration) -> Duration {
    (age / 2).saturating_add((age / 100).saturating_mul(rand::random_range(0..=100)))
}

async fn read_inbound(
    mut inbound: Streaming<WorkRequest>,
    session: WorkerSession,
    silence_limit: Duration,
) -> Result<(), Status> {
    loop {
        match next_inbound(&mut inbound, silence_limit).await? {
            Some(Message::Report(report)) => {
                let (claim, report) = messages::report(report)?;
                session.report(claim, report).await;
            }
            Some(Message::Credit(credit)) => session.set_slots(credit.slots).await,
            Some(Message::Heartbeat(heartbeat)) => session.heartbeat(messages::claims(heartbeat.held)),
            Some(Message::Goodbye(_)) => {
                session.goodbye();
                return Ok(());
            }
            // `None` is a message from a newer worker that this server does not know.
            Some(Message::Hello(_)) | None => {}
        }
    }
}

async fn next_inbound(
    inbound: &mut Streaming<WorkRequest>,
    silence_limit: Duration,
) -> Result<Option<Message>, Status> {
    let request = timeout(silence_limit, inbound.message()).await;
    let request = request.map_err(|_| Status::deadline_exceeded("the worker fell silent"))??;
    Ok(request.ok_or_else(|| Status::cancelled("the worker closed its stream"))?.message)
}

async fn next_inquiry(
    mut inquiries: Option<HandlerInquiries>,
) -> Option<(Result<WorkResponse, Status>, Option<HandlerInquiries>)> {
    let handlers = inquiries.as_mut()?.next().await?;
    Some((Ok(messages::inquiry(handlers).into()), inquiries))
}

async fn next_outbound(
    mut outbound: WorkerMessages,
    has_object_storage: bool,
) -> Result<Option<(WorkResponse, WorkerMessages)>, Status> {
    let message = outbound.next().await.map_err(|error| {
        tracing::warn!(%error, "a step's inputs could not be read");
        Status::unavailable("a step's inputs could not be read")
    })?;
    Ok(message.map(|message| (messages::worker_message(message, has_object_storage).into(), outbound)))
}
