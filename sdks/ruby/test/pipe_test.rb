# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class PipeTest < HostedTestCase
  def test_it_announces_its_handlers_and_answers_each_step
    ready = host.serve(<<~RUBY)
      step_handler("shout", inputs: [:text], version: "2.0.0") { |text:| { text: text.upcase } }
      class Quiet < StepHandler::Base; def call(_) = nil; end
    RUBY

    assert_equal({ type: "ready", protocol: 1, callables: %w[shout Quiet], resolves: true, publishers: [],
                   features: %w[workflows threads fetch], subscribers: [] }, ready)
    assert_equal({ type: "success", id: 1, result: { text: "É\nB" }, metadata: {}, version: "2.0.0", blocking: true },
                 host.run("shout", text: "é\nb"))
    assert_equal [2, {}, "1.0.0"], host.run("Quiet").values_at(:id, :result, :version)
  end

  def test_a_line_may_span_many_reads
    host.serve("step_handler('echo') { |context:| context.context }")
    text = "é" * (17 << 20)

    assert host.result("echo", text:) == { text: }
  end

  def test_it_says_which_callables_it_can_resolve_despite_one_that_breaks
    host.write("broken.rb", "raise 'boom'")
    host.serve("autoload :Broken, './broken.rb'\nclass Plain; def call(_) = nil; end")
    handlers = [{ callable: "Broken" }, { callable: "Plain", resolver: "magic" }, { callable: "other" }]

    assert_equal ["Plain"], host.call("resolve", handlers:)[:result]
    assert_equal "ERROR Cannot resolve Broken: RuntimeError: boom", host.next_line
  end

  def test_it_survives_an_unknown_call_and_a_stack_overflow
    host.serve("def dive = dive\nstep_handler('dive') { dive }\nstep_handler('fine') { nil }")

    assert_equal %w[failure failure success], [host.call("dance"), host.run("dive"), host.run("fine")].map { _1[:type] }
  end

  def test_the_logger_writes_fields_and_leaves_out_debug
    host.serve("class Talk < StepHandler::Base; def call(_) = logger.debug('no') || logger.info('paid', cents: 5); end")
    host.run("Talk")

    assert_equal "INFO paid cents=5", host.next_line
  end

  def test_it_ends_cleanly_when_the_pipe_closes
    host.serve("at_exit { puts 'bye' }\nstep_handler('fine') { nil }")
    host.close_pipe

    assert_equal [0, "bye\n"], host.finish
  end

  def test_it_ends_when_the_pipe_closes_in_the_middle_of_a_handler
    host.serve("step_handler('spin') { puts 'spinning'; loop { nil } }")
    host.send_call("step", step: host.step("spin"))

    assert_equal "spinning", host.next_line
    host.close_pipe
    assert_equal [1, ""], host.finish
  end

  def test_a_handler_that_exits_ends_the_process
    host.serve("step_handler('leave') { exit 3 }")
    host.send_call("step", step: host.step("leave"))

    assert_equal [3, ""], host.finish
  end

  def test_it_ignores_signals_to_stop_and_the_programs_that_it_starts_do_not
    host.serve(<<~RUBY)
      step_handler("start") { system("sh", "-c", "kill -TERM $$") || [$?.termsig, ENV["TASKER_PIPE"]] }
    RUBY
    %w[INT TERM].each { Process.kill(_1, host.pid) }

    assert_equal({ result: [Signal.list["TERM"], nil] }, host.run("start")[:result])
  end

  def test_http_is_not_loaded_until_a_request
    host.serve("api_handler('idle', base_url: '') { $LOADED_FEATURES.grep(%r{net/http|openssl}) }")

    assert_equal({ result: [] }, host.run("idle")[:result])
  end
end
