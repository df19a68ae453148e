# frozen_string_literal: true

# Rails has a plug-in, which would load Active Support into every test.
ENV["MT_NO_PLUGINS"] = "1"

require "minitest/autorun"
require "tasker_sdk"

class TestCase < Minitest::Test
  include TaskerSdk
  include TaskerSdk::StepHandler::Functional

  private

  # Runs the block as a handler in the function style.
  def run_block(**step, &) = Testing.run(step_handler("block", &), **step)

  # Runs the block as the `call` of a subclass of `base`.
  def run_class(base = StepHandler::Base, **step, &)
    Testing.run(Class.new(base).tap { _1.define_method(:call, &) }, **step)
  end

  def context_of(**step)
    seen = nil
    run_block(**step) { |context:| (seen = context) && nil }
    seen
  end

  def assert_result(expected, outcome)
    assert_predicate outcome, :success?, outcome.inspect
    assert_equal JSON.parse(JSON.generate(expected)), outcome.result
  end

  def assert_failure(error_type, outcome, retryable:, message: //)
    assert_instance_of Types::StepHandlerCallResult::Error, outcome, outcome.inspect
    assert_equal [error_type, retryable], [outcome.error_type, outcome.retryable], outcome.message
    assert_match message, outcome.message
  end
end
