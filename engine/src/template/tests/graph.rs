use super::*;

const SPLIT: &str = "name: split, type: batchable";
const LOAD: &str = "name: load, type: batch_worker, dependencies: [split]";

#[test]
fn a_repeated_step_name_is_reported_with_both_positions() {
    let source = with_steps(&["name: a", "name: A", "name: a"]);
    assert_finds(source, Code::DuplicateStepName, &["line 5", "steps[0] and steps[2]"]);
}

#[test]
fn a_distant_name_is_not_suggested() {
    let source = with_steps(&["name: charge", "name: ship, dependencies: [refund]"]);
    assert_finds(source, Code::MissingDepRef, &["which does not exist; add that step"]);
}

#[test]
fn a_step_that_depends_on_itself_is_not_also_a_cycle() {
    assert_finds(with_steps(&["name: a, dependencies: [a]"]), Code::SelfDependency, &[r#"step "a""#]);
}

#[test]
fn a_dependency_listed_twice_counts_once() {
    let source = with_steps(&["name: a", "name: b, dependencies: [a, a]"]);
    assert_finds(&source, Code::DuplicateDependency, &["steps[1].dependencies[1]"]);
    assert_eq!(hash(source), hash(with_steps(&["name: a", "name: b, dependencies: [a]"])));
}

#[test]
fn a_cycle_is_shown_whole_without_the_steps_that_hang_from_it() {
    let source = with_steps(&[
        "name: tail, dependencies: [b]",
        "name: a, dependencies: [root, b]",
        "name: b, dependencies: [c]",
        "name: c, dependencies: [a]",
        "name: root",
    ]);
    assert_finds(source, Code::CycleDetected, &["steps[1].dependencies[1]", "in a → b → c → a,"]);
}

#[test]
fn separate_cycles_are_each_reported() {
    let source = with_steps(&[
        "name: a, dependencies: [b]",
        "name: b, dependencies: [a, c]",
        "name: c, dependencies: [d]",
        "name: d, dependencies: [c]",
    ]);
    assert_eq!(codes(source), [Code::CycleDetected; 2]);
}

#[test]
fn an_implied_dependency_can_close_a_cycle() {
    let source = with_steps(&[
        "name: load, type: batch_worker",
        "name: total, type: deferred_convergence, dependencies: [load]",
        "name: split, type: batchable, dependencies: [total], batch_config: {worker_template: load}",
    ]);
    assert_finds(source, Code::CycleDetected, &["load → split → total → load"]);
}

#[test]
fn naming_a_batch_worker_implies_its_dependency() {
    for naming in [
        "batch_config: {worker_template: load}",
        "handler: {callable: h, initialization: {worker_template_name: load}}",
    ] {
        let split = format!("{SPLIT}, {naming}");
        let implied = revision(with_steps(&[&split, "name: load, type: batch_worker"]));
        assert_eq!(implied.steps()[1].dependencies, [StepIndex(0)]);
        assert_eq!(implied.hash(), hash(with_steps(&[&split, LOAD])));
    }
}

#[test]
fn a_batchable_step_needs_a_worker() {
    assert_finds(
        with_steps(&[SPLIT]),
        Code::BatchWithoutWorker,
        &[r#"step "split""#, "add a step of type batch_worker"],
    );
}

#[test]
fn a_batch_worker_needs_exactly_one_owner() {
    assert_finds(
        with_steps(&["name: load, type: batch_worker"]),
        Code::BatchWorkerOwner,
        &["no batchable step"],
    );
    let rival = "name: rival, type: batchable, batch_config: {worker_template: load}";
    assert_finds(with_steps(&[SPLIT, rival, LOAD]), Code::BatchWorkerOwner, &[r#""split" and "rival""#]);
}

#[test]
fn a_worker_template_must_be_a_batch_worker() {
    let load = format!("{LOAD}, batch_config: {{worker_template: laod}}");
    assert_finds(
        with_steps(&[SPLIT, &load]),
        Code::BadWorkerTemplate,
        &[r#""laod""#, r#"did you mean "load"?"#],
    );
}

#[test]
fn settings_that_name_no_worker_of_their_step_are_a_warning() {
    let settings = "initialization: {worker_template_name: laod}";
    let split = format!("{SPLIT}, handler: {{callable: h, {settings}}}");
    assert_finds(with_steps(&[&split, LOAD]), Code::UnknownWorkerName, &[r#"did you mean "load"?"#]);

    let overridden = format!("environments: {{test: {{steps: [{{name: ALL, handler: {{{settings}}}}}]}}}}");
    assert_finds(with_steps(&[SPLIT, LOAD]) + &overridden, Code::UnknownWorkerName, &["environments.test"]);
}

#[test]
fn only_a_convergence_step_may_wait_for_a_batch_worker() {
    let source = with_steps(&[SPLIT, LOAD, "name: total, dependencies: [load]"]);
    assert_finds(
        source,
        Code::DependsOnBatchWorker,
        &[r#""total" depends on "load""#, "deferred_convergence"],
    );
}

#[test]
fn a_mistyped_step_type_makes_one_finding() {
    assert_eq!(codes(with_steps(&[SPLIT, &LOAD.replace("worker", "wroker")])), [Code::InvalidField]);
}

#[test]
fn a_type_or_setting_with_no_effect_is_a_warning() {
    assert_finds(with_steps(&["name: a, type: decision"]), Code::DecisionWithoutBranches, &[r#"step "a""#]);
    let source = with_steps(&["name: a", "name: b, type: deferred_convergence, dependencies: [a]"]);
    assert_finds(source, Code::NothingToConverge, &["acts as a standard step"]);
    assert_finds(
        with_steps(&["name: a, batch_config: {}"]),
        Code::UnusedBatchConfig,
        &["steps[0].batch_config"],
    );
}

#[test]
fn a_convergence_step_may_come_before_its_branches_and_skip_the_decision() {
    let source = with_steps(&[
        "name: join, type: deferred_convergence, dependencies: [far]",
        "name: route, type: decision",
        "name: near, dependencies: [route]",
        "name: far, dependencies: [near]",
        "name: loner",
    ]);
    assert_eq!(findings(source), []);
}
