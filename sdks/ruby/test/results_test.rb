# frozen_string_literal: true

require "set"
require "support/test_case"

class ResultsTest < TestCase
  Point = Struct.new(:x)
  Model = Class.new { def to_h = { y: Point.new(2) } }

  def test_a_map_is_the_result_and_any_other_value_is_wrapped
    { { a: :b } => { a: "b" }, nil => {}, 5 => { result: 5 }, false => { result: false },
      [[1, 2]] => { result: [[1, 2]] }, Point.new(1) => { x: 1 }, Model.new => { y: { x: 2 } } }.each do |value, result|
      assert_result(result, run_block { value })
      assert_result(result, run_class { |_| value })
    end
  end

  def test_success_carries_metadata
    outcome = run_class { |_| success(result_data: { paid: 1 }, metadata: { gateway: "acme" }) }

    assert_result({ paid: 1 }, outcome)
    assert_equal "acme", outcome.metadata[:gateway]
  end

  def test_failure_is_not_retried_by_default
    assert_failure "UnexpectedError", run_class { |_| failure(message: "no") }, retryable: false, message: "no"
    outcome = run_class { |_| failure(message: "later", error_type: :busy, error_code: 7, retryable: true) }

    assert_failure "busy", outcome, retryable: true
    assert_equal "7", outcome.error_code
  end

  def test_only_a_class_has_its_success_key_read_as_a_result
    assert_result({ a: 1 }, run_class { |_| { success: true, result: { a: 1 } } })
    assert_result({ success: true, a: 1 }, run_class { |_| { "success" => true, "a" => 1 } })
    assert_result({ success: "yes" }, run_class { |_| { success: "yes" } })
    assert_failure "UnexpectedError", run_class { |_| { success: false, message: "no" } }, retryable: false,
                                                                                           message: /\Ano\z/
    assert_result({ success: false }, run_block { { success: false } })
  end

  def test_a_checkpoint_is_given_to_the_next_call
    counter = Class.new(StepHandler::Base) do
      def call(context)
        return context.accumulated_results if context.has_checkpoint?

        checkpoint_yield(cursor: 0, items_processed: 1, accumulated_results: { sum: 3 })
      end
    end
    checkpoint = Testing.run(counter)

    assert_predicate checkpoint, :checkpoint?
    assert_result({ sum: 3 }, Testing.run(counter, checkpoint:))
  end

  def test_what_is_not_json_fails_for_good_and_is_located
    { Set[1] => "[1] is of the class Set", Float::NAN => "[1] is NaN", [].tap { _1 << _1 } => "[1][0] is a cycle",
      "\xED\xA0\x80" => "[1] has text that is not valid UTF-8", { [1] => 2 } => "[1] has a key of the class Array",
      Object.new => "[1] is of the class Object" }.each do |value, problem|
      assert_failure "serialization_error", run_block { { rows: [0, value] } }, retryable: false,
                                                                                message: "result.rows#{problem}"
    end
  end

  def test_metadata_and_checkpoints_must_be_json_too
    { "metadata.a" => ->(_) { success(metadata: { a: Set[] }) },
      "cursor" => ->(_) { checkpoint_yield(cursor: Set[], items_processed: 0) },
      "items_processed" => ->(_) { checkpoint_yield(cursor: 1, items_processed: -1) } }.each do |message, call|
      assert_failure "serialization_error", run_class(&call), retryable: false, message:
    end
  end

  def test_a_symbol_and_a_string_of_one_spelling_are_written_once
    line = Worker::Answer.line(1, Types::StepHandlerCallResult.success(result: { "a" => 1, a: 2, b: [{ c: "é" }] }))

    assert_includes line, '"result":{"a":2,"b":[{"c":"é"}]}'
  end

  def test_depth_and_size_are_bounded
    nested = ->(depth) { depth.times.reduce(1) { |inner, _| { a: inner } } }

    assert_predicate run_block { nested.call(127) }, :success?
    assert_failure "serialization_error", run_block { nested.call(128) }, retryable: false, message: "nested"
    assert_failure "serialization_error", run_block { "x" * (264 << 20) }, retryable: false, message: "bytes"
  end

  def test_times_other_encodings_and_shared_parts_are_written
    shared = [1]
    value = { at: Time.utc(2026, 1, 5), on: Date.new(2026, 1, 5), text: ["é".b, "é".encode("ISO-8859-1")],
              1 => [shared, shared] }

    assert_result({ at: "2026-01-05T00:00:00.000000Z", on: "2026-01-05", text: %w[é é], "1": [[1], [1]] },
                  run_block { value })
  end
end
