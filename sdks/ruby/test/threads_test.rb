# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class ThreadsTest < HostedTestCase
  # Each step runs the code in its input. One that calls `hold` goes on when another calls `release`.
  HANDLERS = <<~RUBY
    GATES = { neighbour: Queue.new, child: Queue.new }
    def hold(gate = :neighbour) = puts("held") || GATES[gate].pop
    def release(gate = :neighbour) = GATES[gate].push("released") && nil
    step_handler("runs", inputs: [:code]) { |code:| { it: eval(code) } }
  RUBY

  def test_handlers_run_at_once_and_each_answer_has_one_pull
    serve
    waiting = Array.new(2) { hold }

    assert_equal({ type: "success", id: 3, result: { it: 2 }, metadata: {}, version: "1.0.0" }, answer("1 + 1"))
    releasing = host.start("runs", code: "2.times { release }")
    assert_equal [*waiting, releasing], Array.new(3) { host.receive[:id] }.sort
    assert_equal ["runs"], host.call("resolve", handlers: [{ callable: "runs" }])[:result]
  end

  def test_long_answers_do_not_mix
    serve
    %w[a b c].each { host.start("runs", code: "'#{_1}' * (4 << 20)") }

    assert_equal %w[a b c], Array.new(3) { host.receive.dig(:result, :it).squeeze }.sort
  end

  def test_a_hook_runs_in_its_steps_thread_and_no_local_reaches_the_next_step
    serve("TaskerSdk.around_step { |_, step| Thread.current[:hooked] = true; step.call }")
    answer("Thread.current[:user] = Thread.current.thread_variable_set(:user, 'ada')")

    assert_equal [true, nil, nil],
                 value("Thread.current.then { [_1[:hooked], _1[:user], _1.thread_variable_get(:user)] }")
  end

  def test_a_cancel_stops_its_step_and_no_other
    serve
    neighbour = hold
    ["begin; hold; rescue => e; retry; ensure; puts 'tidied'; end",
     "begin; puts 'held'; loop { nil }; ensure; puts 'tidied'; end"].each do |code|
      cancelled = hold(code)
      cancel(cancelled)

      assert_equal [cancelled, "cancelled"], host.receive.values_at(:id, :error_type)
      assert_equal "tidied", host.next_line
    end
    assert_equal({ it: "released" }, release.fetch(neighbour)[:result])
  end

  { its_thread_runs: "Thread.new { Thread.new { hold(:child) } }; sleep",
    it_goes_on: "begin; puts 'held'; sleep; rescue Exception; GATES[:child].pop; end" }.each do |name, code|
    define_method("test_a_cancelled_step_is_not_answered_while_#{name}") do
      serve
      cancelled = hold(code)
      cancel(cancelled)

      assert_equal 2, value("Thread.pass until Thread.list.one? { !_1.stop? }; 2")
      assert_equal "cancelled", release(:child).fetch(cancelled)[:error_type]
    end
  end

  def test_a_cancel_that_comes_too_late_changes_nothing
    serve
    cancel(answer("1")[:id])

    assert_equal 2, value("2")
  end

  { exit: ["exit 3", 3], abort: ["abort", 1], thread_exit: ["Thread.exit", 1], interrupt: ["raise Interrupt", 1],
    exit_in_its_thread: ["Thread.new { exit 4 }; sleep", 4] }.each do |name, (code, status)|
    define_method("test_#{name}_ends_the_process_and_no_step_is_answered") do
      serve("at_exit { release; Thread.pass until GATES[:neighbour].empty? }")
      hold
      hold("puts 'held'; sleep")
      host.start("runs", code:)

      assert_equal ["", status], [host.rest_of_pipe, host.finish.first]
    end
  end

  def test_it_ends_cleanly_when_the_pipe_closes
    serve("at_exit { puts 'bye' }")
    host.close_pipe

    assert_equal [0, "bye\n"], host.finish
  end

  def test_it_ends_when_the_pipe_closes_in_the_middle_of_a_handler
    serve
    hold("puts 'held'; loop { nil }")
    host.close_pipe

    assert_equal [1, ""], host.finish
  end

  def test_the_process_is_put_back_when_no_step_is_running
    serve
    look = "[Dir.pwd, File.umask, ARGV, $stdout.fileno]"
    before = value(look)

    assert_nil answer("Dir.chdir('/'); File.umask(0o777); ARGV << 'x'; $stdout = $stderr; nil")[:retire]
    assert_equal before, value(look)
  end

  { folder: ["Dir.chdir('/')", "Dir.pwd", "/"], umask: ["File.umask(0o777)", "File.umask", 0o777],
    stream: ["$stdout = $stderr", "$stdout.fileno", 2], variable: ["ENV['TENANT'] = 'ada'", "ENV['TENANT']", "ada"] }
    .each do |name, (change, look, changed)|
    define_method("test_a_changed_#{name}_stays_for_running_steps_and_no_new_step_sees_it") do
      serve("trap('USR1') { release }")
      hold("hold; #{look}")

      assert answer("#{change}; nil")[:retire]
      assert_equal({ type: "decline", id: host.start("runs", code: "1"), retire: true }, host.receive(pulls: 0))
      Process.kill("USR1", host.pid)
      assert_equal({ it: changed }, host.receive[:result])
    end
  end

  def test_a_fork_ends_with_its_handler_and_programs_are_not_told_of_the_threads
    serve

    assert_equal 0, value("(pid = fork) && Process.wait2(pid).last.exitstatus")
    assert_equal 5, value("(pid = fork) ? Process.wait2(pid).last.exitstatus : exit(5)")
    assert_equal "\n", value("`echo $TASKER_THREADS$TASKER_PIPE`")
  end

  def test_a_thread_that_aborts_fails_its_step_if_that_is_alone_and_otherwise_crashes_the_process
    serve("Thread.abort_on_exception = true")
    code = "Thread.new { raise 'mine' }; sleep"

    assert_equal "RuntimeError: mine", answer(code)[:message]
    host.start("runs", code: "sleep")
    host.start("runs", code:)
    assert_equal ["", 1], [host.rest_of_pipe, host.finish.first]
  end

  def test_a_leftover_thread_fails_no_other_step
    serve
    neighbour = hold
    answer("$left = Thread.new { GATES[:child].pop; raise 'late' }; $left.abort_on_exception = true")

    assert_equal 1, value("release(:child); Thread.pass while $left.alive?; 1")
    assert_equal "success", release.fetch(neighbour)[:type]
  end

  def test_timeout_works_in_every_step
    serve("require 'timeout'")

    assert_equal ["Timeout::Error: execution expired"] * 2,
                 Array.new(2) { answer("Timeout.timeout(0.01) { sleep }")[:message] }
  end

  private

  def serve(source = "") = host.serve("#{HANDLERS}#{source}", threads: 3)

  def answer(code) = host.run("runs", code:)

  def value(code) = host.result("runs", code:)[:it]

  # Starts a step, waits until it is held, and gives its id.
  def hold(code = "hold") = host.start("runs", code:).tap { assert_equal "held", host.next_line }

  # Gives the answers of the step that was held and of the one that released it, by id.
  def release(gate = :neighbour)
    host.start("runs", code: "release(:#{gate})")
    Array.new(2) { host.receive }.to_h { [_1[:id], _1] }
  end

  def cancel(id)
    host.send_call("cancel", id:)
    assert_equal({ type: "alive" }, host.receive(pulls: 0))
  end
end
