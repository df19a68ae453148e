# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class HooksTest < HostedTestCase
  def test_the_first_hook_is_outermost_and_its_last_value_is_not_the_result
    host.serve(<<~'RUBY')
      %w[a b].each { |name| TaskerSdk.around_step { |context, step| puts "#{name} #{context.step_name}"; step.call; puts name } }
      step_handler("pay") { puts "pay"; { paid: 1 } }
    RUBY

    assert_equal({ paid: 1 }, host.run("pay")[:result])
    assert_equal ["a work", "b work", "pay", "b", "a"], Array.new(5) { host.next_line }
  end

  def test_a_hook_sees_the_exception_of_either_style_and_cannot_lose_it
    host.serve(<<~RUBY)
      TaskerSdk.around_step { |_, step| step.call rescue puts $!.class }
      step_handler("block") { raise KeyError }
      class Classy < StepHandler::Base; def call(_) = raise(IOError); end
    RUBY

    assert_equal %w[KeyError IOError], %w[block Classy].map { host.run(_1).dig(:context, :exception_class) }
    assert_equal %w[KeyError IOError], Array.new(2) { host.next_line }
  end

  def test_a_hook_can_raise_return_a_result_or_try_again
    host.serve(<<~RUBY)
      TaskerSdk.around_step do |context, step|
        step.call
      rescue KeyError
        raise Errors::PermanentError, "gone" if context.get_input(:then) == "raise"
        context.get_input(:then) == "retry" ? retry : Types::StepHandlerCallResult.success(result: { spare: true })
      end
      step_handler("flaky") { ($calls = $calls.to_i + 1) < 4 ? raise(KeyError) : { calls: $calls } }
    RUBY

    assert_equal ["gone", false], host.run("flaky", then: "raise").values_at(:message, :retryable)
    assert_equal({ spare: true }, host.run("flaky")[:result])
    assert_equal({ calls: 4 }, host.run("flaky", then: "retry")[:result])
  end

  def test_a_hook_that_forgets_its_step_fails_it
    host.serve("TaskerSdk.around_step { nil }\nstep_handler('pay') { nil }")

    assert_match(/hook at .*handlers.rb:3 neither called its step/, host.run("pay")[:message])
  end

  def test_a_lazy_result_is_read_inside_the_hook
    host.serve(<<~RUBY)
      TaskerSdk.around_step { |_, step| $tenant = "acme"; puts step.call.result[:tenant]; $tenant = nil }
      step_handler("lazy") { Class.new { def to_h = { tenant: $tenant } }.new }
    RUBY

    assert_equal [{ tenant: "acme" }, "acme"], [host.run("lazy")[:result], host.next_line]
  end

  def test_the_testing_helper_runs_the_hooks
    host.ruby("-I", FakeHost::LIB, "-rtasker_sdk", "-e", <<~RUBY)
      TaskerSdk.around_step { |_, step| $user = "ada"; step.call }
      print TaskerSdk::Testing.run(->(_) { { user: $user } }).result[:user]
    RUBY

    assert_equal [0, "ada"], host.finish
  end
end
