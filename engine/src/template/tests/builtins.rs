use super::*;

fn builtin(name: &str, settings: &str) -> String {
    with_steps(&[&format!("name: a, handler: {{callable: builtin.{name}, initialization: {settings}}}")])
}

fn in_staging(step: &str, settings: &str) -> String {
    format!(
        "environments: {{staging: {{steps: [{{name: {step}, handler: {{initialization: {settings}}}}}]}}}}"
    )
}

#[test]
fn a_command_is_a_list_of_texts() {
    let too_long = format!("{{command: [echo, {}]}}", "x".repeat(128 << 10));
    for (settings, phrase) in [
        ("{command: [echo, 20200219]}", "has no text in command[1]; put it in quotes"),
        ("{command: [true]}", "has no text in command[0]"),
        ("{command: [pip, install, 1.10]}", "has no text in command[2]"),
        ("{command: [sh, -c, echo a: b]}", "has no text in command[2]"),
        ("{command: [cd, ~]}", "has no text in command[1]"),
        ("{command: ls -l}", "as in [ls, -l]"),
        ("{command: [ls -l]}", "has a space in the name of its program"),
        ("{command: []}", r#"needs a "command""#),
        ("{command: ['']}", r#"needs a "command""#),
        ("{cmd: [ls]}", r#"needs a "command""#),
        (&too_long, "128 KiB or more in command[1]"),
    ] {
        assert_finds(
            builtin("exec", settings),
            Code::InvalidField,
            &["steps[0].handler.initialization", phrase],
        );
    }
    assert_eq!(codes(builtin("exec", "{command: [/opt/My App/run, '20200219', ''], colour: red}")), []);
}

#[test]
fn a_request_needs_a_url_a_method_and_headers_that_http_can_carry() {
    for (settings, phrase) in [
        ("{}", r#"needs a whole "url""#),
        ("{url: 'example.com/hook?key=hunter2'}", "begins with http://"),
        ("{url: 'http://a:port/hunter2'}", "begins with http://"),
        ("{url: 'http://a', method: GET /}", "one word"),
        ("{url: 'http://a', headers: ['Key: hunter2']}", "needs a map"),
        ("{url: 'http://a', headers: {Version: 2}}", r#"no text in the header "Version"; put it in quotes"#),
        (r#"{url: 'http://a', headers: {Key: "hunter2\n"}}"#, "such as a line break"),
        ("{url: 'http://a', headers: {My Key: hunter2}}", r#"header "My Key""#),
    ] {
        assert_finds(builtin("http", settings), Code::InvalidField, &[phrase]);
        assert!(!format!("{:?}", findings(builtin("http", settings))).contains("hunter2"));
    }
    assert_eq!(codes(builtin("http", "{url: 'https://a/b', method: get, headers: null}")), []);
}

#[test]
fn a_builtin_has_no_other_method_and_says_which_usual_settings_it_lacks() {
    let post = "name: a, handler: {callable: builtin.http, method: POST, initialization: {url: 'http://a'}}";
    assert_finds(with_steps(&[post]), Code::InvalidField, &["handler.method", r#"go in "initialization""#]);
    let resolved = "name: a, handler: {callable: builtin.echo, resolver: class_lookup}";
    assert_finds(with_steps(&[resolved]), Code::InvalidField, &["handler.resolver"]);
    assert_finds(builtin("exec", "{command: [ls], args: [-l]}"), Code::UnknownKey, &["list the arguments"]);
}

#[test]
fn an_environment_may_supply_a_setting_and_may_not_spoil_one() {
    for step in ["a", "ALL"] {
        assert_eq!(codes(builtin("http", "{url: placeholder}") + &in_staging(step, "{url: 'http://a'}")), []);
        let spoiled = builtin("exec", "{command: [ls]}") + &in_staging(step, "{command: [sleep, 1]}");
        assert_finds(spoiled, Code::InvalidField, &["environments.staging.steps[0]", "command[1]"]);
    }
}

#[test]
fn a_sleep_needs_a_duration_in_every_environment() {
    for (settings, seconds) in [("{duration: 2m}", 120), ("{duration: 90}", 90)] {
        let wait = revision(builtin("sleep", settings)).steps()[0].wait;
        assert_eq!(wait, Some(Wait::Sleep(std::time::Duration::from_secs(seconds))));
    }
    for settings in ["{}", "{duration: soon}", "{duration: -1}"] {
        let phrases = ["steps[0].handler.initialization", "such as 90s"];
        assert_finds(builtin("sleep", settings), Code::InvalidField, &phrases);
    }
    let spoiled = builtin("sleep", "{duration: 1h}") + &in_staging("ALL", "{duration: 1w}");
    assert_finds(spoiled, Code::InvalidField, &["environments.staging.steps[0]"]);
}
