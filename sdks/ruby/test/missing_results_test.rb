# frozen_string_literal: true

require "support/test_case"
require "tasker_sdk/worker/dispatcher"

class MissingResultsTest < TestCase
  BY_HAND = { steps: ["review"], withheld: false, reason: "was resolved by hand, and has no result" }.freeze
  BATCH = { steps: ["resize_*"], withheld: true, reason: "is in a batch of more than 100" }.freeze
  FAR = { steps: ["*"], withheld: true, reason: "may be over 50 steps back" }.freeze
  CURSORS = { steps: ["split"], path: %w[batch_processing_outcome cursor_configs], withheld: true,
              reason: "made a batch of more than 100" }.freeze
  RESULTS = { split: { batch_processing_outcome: { type: "create_batches", cursor_configs: [] }, total_items: 101 },
              part_a: { n: 1 } }.freeze

  def test_every_way_to_read_a_withheld_result_fails_for_good
    [-> { _1.get_dependency_result(:resize_b) }, -> { _1.get_dependency_field("resize_b", "url") },
     *%i[[] fetch dig values_at fetch_values slice get_result get_results].map do |reader|
       ->(context) { context.dependency_results.public_send(reader, :resize_b) }
     end].each do |read|
      assert_withheld 'step "resize_b" is in a batch of more than 100', read(BATCH, &read)
    end
    assert_withheld "resize_b", run_with([BATCH], step_handler("read", depends_on: { it: "resize_b" }) { |it:| it })
  end

  def test_the_first_entry_that_matches_decides
    assert_result({}, read(BY_HAND, FAR) { _1.get_dependency_result("review") })
    assert_withheld 'step "old" may be', read(BY_HAND, FAR) { _1.get_dependency_result("old") }
    assert_result({ n: 1 }, read(FAR) { _1.get_dependency_result("part_a") })
    assert_result({}, read(BATCH, CURSORS) { _1.get_dependency_result("stranger") })
  end

  def test_an_unexpected_exception_says_why_a_result_was_nil
    assert_failure "UnexpectedError", read(BY_HAND) { _1.get_dependency_result("review")[:approved] },
                   retryable: true, message: /NoMethodError.*; step "review" was resolved by hand, and has no result\z/
    assert_equal "RuntimeError: boom", read(BY_HAND) { raise "boom" }.message
    assert_equal "no",
                 read(BY_HAND) { _1.get_dependency_result("review") or raise Errors::PermanentError, "no" }.message
  end

  def test_a_model_of_a_result_that_does_not_exist_is_nil_and_its_use_says_why
    model = Class.new { def self.attribute_names = [:approved] }
    handler = step_handler("read", depends_on: { review: ["review", model] }) { |review:| review.approved }

    assert_match "was resolved by hand", run_with([BY_HAND], handler).message
  end

  def test_a_prefix_that_could_match_a_withheld_result_fails
    ["", "res", "resize_", "resize_00"].each do |prefix|
      assert_withheld 'step "resize_*"', read(BATCH) { _1.get_all_dependency_results(prefix) }
    end
    assert_withheld 'step "old_*"', read(FAR) { _1.get_all_dependency_results("old_") }
    assert_result({ result: [{ n: 1 }] }, read(BY_HAND, BATCH, FAR, CURSORS) { _1.get_all_dependency_results("part") })
  end

  def test_a_withheld_list_cannot_be_read_and_the_rest_of_its_result_can
    list = ->(context) { context.get_dependency_result("split").dig(:batch_processing_outcome, :cursor_configs) }
    [-> { _1.get_dependency_field("split", *CURSORS[:path]) && 1 }, -> { list.call(_1).size }, -> { [*list.call(_1)] },
     -> { list.call(_1) == [] }, -> { JSON.generate(_1.dependency_results) },
     -> { _1.get_dependency_result("split") }].each do |read|
      assert_withheld 'step "split" made a batch', read(CURSORS, &read)
    end
    assert_result({ result: 101 },
                  read(CURSORS) { _1.get_dependency_result("split").deep_symbolize_keys[:total_items] })
  end

  def test_a_join_needs_its_workers_results_but_not_their_cursors
    join = lambda do |context, prefix|
      StepHandler::Batchable.new.detect_aggregation_scenario(context.dependency_results, "split", prefix).worker_count
    end

    assert_result({ result: 1 }, read(CURSORS, BATCH) { join.call(_1, "part_") })
    assert_withheld "resize_*", read(CURSORS, BATCH) { join.call(_1, "resize_") }
  end

  private

  def read(*missing, &reader) = run_with(missing, step_handler("read") { |context:| reader.call(context) })

  def run_with(missing_results, handler)
    step = { handler: { callable: handler.handler_name }, missing_results:,
             dependency_results: RESULTS.transform_values { { result: _1 } } }
    answer = IndifferentHash.parse(Worker::Dispatcher.new.answer(JSON.generate({ type: "step", id: 1, step: })))
    kind = answer[:type] == "success" ? Types::StepHandlerCallResult::Success : Types::StepHandlerCallResult::Error
    kind.new(**answer.slice(*kind.members).symbolize_keys)
  end

  def assert_withheld(message, outcome) = assert_failure("result_withheld", outcome, retryable: false, message:)
end
