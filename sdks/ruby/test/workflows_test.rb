# frozen_string_literal: true

require "support/test_case"

# What a handler meets in a template that has `input`, `for_each`, `when` or `compensate`.
class WorkflowsTest < TestCase
  Room = Struct.new(:city)

  def test_step_inputs_are_injected_apart_from_the_context
    handler = step_handler("book", inputs: [:guest], step_inputs: %i[city index floor]) { _1.except(:context) }

    assert_result({ guest: "Ada", city: "Rome", index: 0, floor: nil },
                  Testing.run(handler, inputs: { guest: "Ada", city: "Oslo" }, step_inputs: { city: "Rome", index: 0 }))
  end

  def test_a_model_is_built_from_step_inputs
    handler = step_handler("book", step_inputs: Room) { |step_inputs:| step_inputs.city }

    assert_result({ result: "Rome" }, Testing.run(handler, inputs: { city: "Oslo" }, config: { city: "Rome" }))
  end

  def test_a_list_of_results_is_built_item_by_item
    handler = step_handler("list", depends_on: { rooms: ["rooms", [Room]] }) do |rooms:|
      { cities: rooms&.map { _1&.city } }
    end
    run = ->(rooms) { Testing.run(handler, dependencies: { rooms: }) }

    assert_result({ cities: ["Rome", nil] }, run.call([{ city: "Rome" }, nil]))
    assert_result({ cities: nil }, run.call(nil))
    assert_failure "ValidationError", run.call([{}, 7]), retryable: false, message: 'step "rooms[1]" does not fit'
    assert_failure "ValidationError", run.call({}), retryable: false, message: "is not a list"
  end

  def test_a_result_may_be_any_json
    results = { a_list: [{ "n" => 1 }], a_null: nil, a_text: "", a_false: false, b: 0 }
    context = context_of(dependencies: results)

    assert_equal(results.values, results.keys.map { context.get_dependency_result(_1) })
    assert_equal([1, nil, nil, nil, nil], results.keys.map { context.get_dependency_field(_1, 0, :n) })
    assert_equal [[{ "n" => 1 }], "", false], context.get_all_dependency_results("a_")
  end

  def test_a_batchable_step_with_no_result_made_no_batches
    [{ "split" => nil }, {}].each do |split|
      results = context_of(dependencies: { **split, "part_000" => { no_op: true } }).dependency_results

      assert_predicate StepHandler::Batchable.new.detect_aggregation_scenario(results, "split", "part_"), :no_batches?
    end
  end

  def test_a_checkpoint_may_ask_for_a_delay
    assert_equal([nil, 0, 1.5], [nil, 0, 3/2r].map { yield_after(_1).delay })
  end

  def test_a_delay_that_is_no_length_of_time_fails_the_step_for_good
    [-1, Float::NAN, Float::INFINITY, 3651 * 86_400, 1i, "5", true, Time.now].each do |delay|
      assert_failure "serialization_error", yield_after(delay), retryable: false, message: "delay must be seconds"
    end
  end

  private

  def yield_after(delay) = run_class { |_| checkpoint_yield(cursor: 0, items_processed: 0, delay:) }
end
