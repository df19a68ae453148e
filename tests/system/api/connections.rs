//! What a client sees at the level of its socket.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

/// Sends the whole request before it reads, as Python's and Ruby's own clients do.
async fn post_then_read(server: &Api, path: &str, headers: &str, body: &[u8]) -> String {
    let address = server.url.trim_start_matches("http://");
    let mut socket = TcpStream::connect(address).await.unwrap();
    let length = body.len();
    let head =
        format!("POST {path} HTTP/1.1\r\nhost: {address}\r\n{headers}content-length: {length}\r\n\r\n");
    socket.write_all(head.as_bytes()).await.unwrap();
    socket.write_all(body).await.expect("the server should let the client finish");
    let mut reply = String::new();
    socket.read_to_string(&mut reply).await.unwrap();
    reply
}

#[tokio::test]
async fn a_client_that_is_still_sending_its_body_gets_the_refusal_and_no_broken_pipe() {
    let system = System::start().await;
    let server = system.server(&[]).await;

    for mebibytes in [12, 64] {
        let body = vec![b' '; mebibytes << 20];
        for (path, headers, status) in [
            ("/v1/tasks", "", "HTTP/1.1 413"),
            ("/v1/tasks?wait=6m", "", "HTTP/1.1 400"),
            ("/v1/tasks", "origin: https://elsewhere.example\r\n", "HTTP/1.1 403"),
            ("/nowhere", "", "HTTP/1.1 404"),
        ] {
            assert_contains(post_then_read(&server, path, headers, &body).await, status);
        }
    }
}
