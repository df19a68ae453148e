//! Whatever a handler process writes, the worker reads a line at a time, and passes on only sound JSON.
//!
//! The parser is private to the worker, so its files are included, with those that it names.

#![no_main]
#![allow(dead_code, reason = "the worker uses the rest of its files")]

#[path = "../../../worker/src/events/declaration.rs"]
mod events;
#[path = "../../../worker/src/processes/messages.rs"]
mod messages;

#[path = "../../../worker/src/handlers"]
mod handlers {
    mod failure;
    pub(crate) mod json;
    mod metadata;
    mod output;
    mod retry_hint;
    mod step;

    pub(crate) use self::failure::Failure;
    pub(crate) use self::output::{Checkpoint, Outcome, Progress, Success};
    pub(crate) use self::step::Step;
}

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use serde_json::value::RawValue;

use self::handlers::{Checkpoint, Failure, Progress, Step, Success};
use self::messages::{Answer, Message, PipeError};

libfuzzer_sys::fuzz_target!(|written: &[u8]| {
    let (mut pipe, mut lines) = (written, 0);
    while let Some(message) = read(&mut pipe) {
        lines += 1;
        if let Ok(Message::Answer(_, Answer::Finished { outcome, .. })) = message {
            check(outcome);
        }
    }
    assert_eq!(lines, written.iter().filter(|byte| **byte == b'\n').count());
});

fn read(pipe: &mut &[u8]) -> Option<Result<Message, PipeError>> {
    match pin!(messages::read(pipe)).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(message) => message,
        Poll::Pending => unreachable!("a slice never makes its reader wait"),
    }
}

fn check(outcome: handlers::Outcome) {
    let (values, objects) = match outcome {
        Ok(Progress::Done(done)) => ([Some(done.result), None], [done.result_metadata.custom_json, None]),
        Ok(Progress::Yield(Checkpoint(saved))) => {
            ([Some(saved.cursor_json), saved.accumulated_results_json], [None, None])
        }
        Err(failure) => {
            let (failure, result_metadata) = failure.into_wire();
            ([None, None], [failure.context_json, result_metadata.custom_json])
        }
    };
    for json in values.iter().chain(&objects).flatten() {
        serde_json::from_str::<&RawValue>(json).unwrap();
    }
    assert!(objects.iter().flatten().all(|json| json.starts_with('{')), "{objects:?}");
}
