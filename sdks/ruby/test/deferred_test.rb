# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class DeferredTest < HostedTestCase
  HANDLERS = <<~RUBY
    step_handler("evaluates") do |context:|
      results = context.dependency_results
      { it: eval(context.get_config(:code)) }
    end
    depends_on = { a: "part_a", b: :part_b, c: "sent", unused: "split" }
    step_handler("injected", depends_on:, inputs: [:card]) { |a:, b:, c:, card:| { a:, b:, c:, card: } }
    class Cards < DomainEvents::BasePublisher
      def transform_payload(_, event, step) = event[:name] == "card" ? step.dig(:task, :context) : step[:workflow_step]
    end
  RUBY
  PARTS = %w[part_a part_b].freeze

  def setup
    super
    host.serve(HANDLERS)
    @json = { "split" => '{"outcome": {"cursors": []}, "n": 0}', "part_a" => %({"n":\n1}), "part_b" => '{"n": 2}' }
    host.values.json.update(@json, "input" => '{"card": "4242"}')
  end

  def test_names_and_results_that_were_sent_fetch_nothing
    assert_equal [["sent", "split", *PARTS], []], read("context.get_dependency_result_keys")
    assert_equal [[true, 4, 4, true], []], read("[results.key?(:split), results.size, results.count, results.any?]")
    assert_equal [9, []], read("context.get_dependency_field(:sent, :n)")
  end

  def test_a_value_is_fetched_on_its_first_read_and_kept_for_that_step_only
    twice = "context.get_dependency_result(:part_a).equal?(results[:part_a][:result]) && results.fetch(:part_a)"

    assert_equal [envelope("part_a", n: 1), [["part_a"]]], read(twice)
    assert_equal [1, [["part_a"]]], read("context.get_dependency_field('part_a', :n)")
    assert_equal ["42424242", [["input"]]], read("context.get_input(:card) + context.task.context[:card]")
    assert_equal [[1] * 4, [["part_a"]]],
                 read("Array.new(4) { Thread.new { results.dig(:part_a, :result, :n) } }.map(&:value)")
  end

  def test_results_that_are_read_together_are_fetched_together
    join = "StepHandler::Batchable.new.detect_aggregation_scenario(results, 'split', 'part_').batch_results"

    assert_equal [[{ n: 1 }, { n: 2 }], [PARTS]], read("context.get_all_dependency_results('part_')")
    assert_equal [{ part_a: { n: 1 }, part_b: { n: 2 } }, [["split"], PARTS]], read(join)
    assert_equal [2, [PARTS]], read("results.slice(:part_a, :part_b).size")
    assert_equal({ a: { n: 1 }, b: { n: 2 }, c: { n: 9 }, card: "4242" }, call("injected")[:result])
    assert_equal [PARTS, ["input"]], host.values.take_requests
  end

  def test_a_walk_over_the_hash_is_one_request
    @json.delete("split")
    ["results", "results.to_h", "results.to_a.to_h", "JSON.parse(results.to_json)", "results.dup.freeze",
     "results.map { |name, envelope| [name, { **envelope }] }.to_h", "results.each_pair.to_h",
     "results.deep_symbolize_keys", "results.merge({})", "eval(results.inspect)"].each do |code|
      assert_equal [all_envelopes, [PARTS]], read(code), code
    end
  end

  def test_a_copy_that_passes_the_hashs_methods_by_has_the_values_too
    @json.delete("split")
    ["{ **results }", "{}.merge(results).transform_values { { **_1 } }", "JSON.parse(JSON.generate(Hash[results]))",
     "Marshal.load(Marshal.dump(results))", "Hash[results] == results.to_h && results"].each do |code|
      assert_equal all_envelopes, read(code).first, code
    end
  end

  def test_a_walk_over_the_names_takes_few_requests_unless_the_results_are_large
    { [100, "1"] => [1, 1, 1, 1, 4, 8, 16, 32, 36], [6, "x" * (1 << 20)] => [1] * 6 }.each do |(count, text), lengths|
      host.values.json.update(@json = Array.new(count) { ["part_#{_1}", text.to_json] }.to_h)
      found, requests = read("results.keys.count { context.get_dependency_result(_1) }")

      assert_equal [count + 1, lengths], [found, requests.map(&:size)]
    end
  end

  def test_a_fetched_value_is_decoded_as_any_other
    host.values.json.update("part_a" => %({"id": #{2**70}, "text": "#{"é" * (1 << 20)}"}), "part_b" => "null")
    code = "context.get_all_dependency_results('part').map { [_1[:id], _1[:text].size] }"

    assert_equal [[2**70, 1 << 20]], read(code).first
  end

  def test_a_value_that_cannot_be_fetched_is_an_error_and_never_nil
    host.values.json.replace("part_b" => nil)
    { "context.get_dependency_result(:part_a)" => "part_a cannot be read now", "results" => "split cannot be read now",
      "context.get_input(:card)" => "input cannot be read now", "results[:part_b]" => "closed early" }
      .each do |code, message|
      answer = call("evaluates", code)

      assert_equal ["result_unavailable", true], answer.values_at(:error_type, :retryable), code
      assert_match message, answer[:message]
    end
  end

  def test_a_list_that_was_withheld_from_a_deferred_result_cannot_be_read
    @missing = [{ steps: ["split"], path: %w[outcome cursors], withheld: true, reason: "made a large batch" }]

    assert_equal [1, []], read("1")
    assert_equal [0, [["split"]]], read("context.get_dependency_field(:split, :n)")
    assert_equal "result_withheld", call("evaluates", "results.dig(:split, :result, :outcome, :cursors)")[:error_type]
  end

  def test_a_publisher_fetches_the_tasks_context_only_if_it_reads_it
    publish = ->(name) { host.call("publish", publisher: "Cards", event: { name: }, step: step("any"), outcome: {}) }

    assert_equal ["success", []], [publish.call("plain")[:type], host.values.take_requests]
    assert_equal({ card: "4242" }, publish.call("card").dig(:result, :payload))
  end

  private

  def envelope(name, **result) = { success: true, result:, metadata: { custom: { of: name } } }

  def all_envelopes
    { sent: envelope("sent", n: 9), part_a: envelope("part_a", n: 1), part_b: envelope("part_b", n: 2) }
  end

  def step(callable, code = nil)
    deferred = @json.transform_values { { success: true, deferred: true } }
    { handler: { callable:, initialization: { code: } }, attempt: 1, max_attempts: 3, input_deferred: true,
      dependency_results: { sent: envelope("sent", n: 9), **deferred }, missing_results: @missing }
  end

  def call(...) = host.call("step", step: step(...))

  # The value of the code, and the requests that it made.
  def read(code)
    answer = call("evaluates", code)
    assert_equal "success", answer[:type], "#{code}: #{answer[:message]}"
    [answer.dig(:result, :it), host.values.take_requests]
  end
end
