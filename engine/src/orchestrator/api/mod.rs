//! What the server and the operator call.
//!
//! [`Engine`] is the server's handle, with a file of methods for each kind of resource. [`TaskClient`] is the
//! operator's. Both build on `reader`, and the background loops use `reader` and `writer` directly.

mod analytics;
mod change_tasks;
mod dead_letters;
mod engine;
mod new_task;
mod output;
mod pressure_meter;
mod process_status;
mod read_payloads;
mod read_tasks;
mod reader;
mod signals;
mod task_client;
mod writer;

pub use self::engine::Engine;
pub(super) use self::new_task::new_task;
pub(super) use self::output::output_of;
pub(super) use self::pressure_meter::PressureMeter;
pub(super) use self::process_status::{LastCount, ProcessStatus};
pub use self::read_payloads::StepPayloads;
pub use self::reader::StepPages;
pub(super) use self::reader::TaskReader;
pub use self::task_client::TaskClient;
pub(super) use self::writer::TaskWriter;
