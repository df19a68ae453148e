use clap::{CommandFactory, FromArgMatches, Parser};

use super::*;
use crate::HttpOptions;
use crate::auth::AuthOptions;

#[derive(Parser)]
struct Settings {
    #[arg(long)]
    database_url: Option<String>,
    #[arg(long, default_value_t = 10)]
    max_connections: u32,
    #[command(flatten)]
    http: HttpOptions,
    #[command(flatten)]
    auth: AuthOptions,
}

fn read(text: &str, flags: &[&str]) -> Result<(Settings, Vec<String>), String> {
    let variables = |name: &str| (name == "PASSWORD").then(|| "a\"b\n[x] ${PASSWORD}".into());
    let applied = apply_text(Settings::command(), Role::Orchestration, text, &variables);
    let (command, Ignored(ignored)) = applied.map_err(|error| error.to_string())?;
    Ok((Settings::from_arg_matches(&command.get_matches_from([&[""], flags].concat())).unwrap(), ignored))
}

#[test]
fn upstreams_keys_and_our_own_set_flags_and_a_flag_beats_both() {
    let text = r#"
        [common.database.pool]
        max_connections = 25
        colour = "red"
        [orchestration]
        allowed_origins = ["https://a.example", "https://b.example/"]
        [orchestration.web]
        request_timeout_ms = 1500
        [orchestration.web.auth]
        enabled = true
        jwt_issuer = ""
        api_keys = [{key = "k", permissions = ["tasks:*"]}]
        [worker]
        concurrency = 3
    "#;
    let (Settings { max_connections, http, auth, .. }, ignored) = read(text, &[]).unwrap();
    assert_eq!((max_connections, http.request_timeout.as_millis()), (25, 1500));
    assert_eq!(http.allowed_origins, ["https://a.example", "https://b.example"]);
    assert_eq!((auth.enabled, auth.jwt_issuer), (true, None));
    assert_eq!(auth.api_keys.unwrap(), r#"[{"key":"k","permissions":["tasks:*"]}]"#);
    assert_eq!(ignored, ["common.database.pool.colour"]);
    assert_eq!(read(text, &["--max-connections=2"]).unwrap().0.max_connections, 2);
}

#[test]
fn a_variable_is_put_in_as_text_and_only_once() {
    let text = "\u{feff}# ${IN_A_COMMENT}\r\n[common.database]\r\nurl = 'x${PASSWORD}y'\r\npool.max_connections = ${SIZE:-7} # why\r\n";
    let (settings, _) = read(text, &[]).unwrap();
    assert_eq!((&*settings.database_url.unwrap(), settings.max_connections), ("xa\"b\n[x] ${PASSWORD}y", 7));
}

#[test]
fn a_fault_names_its_key_or_line_and_quotes_no_value() {
    let cases = [
        ("orchestration.max_connections = 'hunter2'", "`orchestration.max_connections` is not valid"),
        ("orchestration.web.auth.jwt_verification_method = 'hunter2'", r#"one of ["public_key", "jwks"]"#),
        ("common.database.url = '${NOPE}hunter2'", "`common.database.url` needs the variable NOPE"),
        ("\ncommon.database.url = 'hunter2", "line 2 is not TOML"),
        ("orchestration.auth = true\norchestration.web.auth.enabled = false", "are the same setting"),
    ];
    for (text, advice) in cases {
        let error = read(text, &[]).err().unwrap();
        assert!(error.contains(advice) && !error.contains("hunter2"), "{error}");
    }
}
