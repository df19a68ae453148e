# frozen_string_literal: true

require "support/test_case"

class FunctionalTest < TestCase
  class Card
    def self.attribute_names = %i[number currency]

    attr_reader :to_h

    def initialize(number:, currency: "GBP") = @to_h = { number:, currency: }

    def validate! = to_h[:number] || raise(TaskerSdk::Errors::ValidationError, "no number")
  end

  def test_inputs_and_dependencies_are_injected_and_missing_ones_are_nil
    handler = step_handler("pay", inputs: %w[card tip], depends_on: { cart: "price", gone: "gone" }) do |**given|
      given.except(:context)
    end

    assert_result({ card: "42", tip: nil, cart: { total: 5 }, gone: nil },
                  Testing.run(handler, inputs: { card: "42" }, dependencies: { price: { total: 5 } }))
  end

  def test_a_block_is_given_only_the_keywords_that_it_names
    step_handler("greet", inputs: %i[name unused]) { |name:| name }

    assert_result({ result: "Ada" }, Testing.run("greet", inputs: { name: "Ada" }))
  end

  def test_a_model_of_inputs_gets_the_keys_that_it_knows_and_is_validated
    handler = step_handler("pay", inputs: Card) { |inputs:| inputs }

    assert_result({ number: "42", currency: "GBP" }, Testing.run(handler, inputs: { number: "42", other: 1 }))
    assert_failure "ValidationError", Testing.run(handler), retryable: false, message: "no number"
  end

  def test_a_model_of_a_dependency_is_not_validated
    handler = step_handler("pay", depends_on: { card: ["look_up", Card] }) { |card:| { card: } }

    assert_result({ card: { number: nil, currency: "EUR" } },
                  Testing.run(handler, dependencies: { look_up: { currency: "EUR", other: 1 } }))
    assert_result({ card: nil }, Testing.run(handler))
  end

  def test_a_handler_is_a_class_with_a_name_and_a_version
    handler = step_handler("pay", version: "2.0.0") { nil }

    assert_operator handler, :<, StepHandler::Base
    assert_equal %w[pay 2.0.0], [handler.new.handler_name, handler::VERSION]
  end

  def test_mistakes_in_a_definition_are_refused_at_once
    { "needs a block" => -> { step_handler("pay") },
      "offered twice" => -> { step_handler("pay", inputs: [:card], step_inputs: [:card]) { nil } },
      "add it to `inputs:`" => -> { step_handler("pay") { |card:| card } },
      "attribute_names" => -> { step_handler("pay", inputs: String) { nil } },
      "unknown keyword: :input" => -> { step_handler("pay", input: [:a]) { nil } } }.each do |message, definition|
      assert_match message, assert_raises(ArgumentError, &definition).message
    end
  end

  def test_extend_brings_the_constants_into_scope
    scope = Module.new.extend(StepHandler::Functional)

    assert_equal StepHandler::Functional::BatchConfig, scope::BatchConfig
    assert_raises(NameError) { scope::Other }
  end
end
