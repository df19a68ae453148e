#![doc = include_str!("../README.md")]

mod analytics;
mod client;
mod dead_letters;
mod error;
mod options;
mod steps;
mod system;
mod tasks;
mod templates;
mod workers;

pub use reqwest::header::HeaderName;
pub use reqwest::{Certificate, StatusCode, Url};
pub use tasker_protocol::rest as types;

pub use self::client::{Client, Reply};
pub use self::error::{Error, Result};
pub use self::options::{Credential, InvalidCredential, Options};
