# frozen_string_literal: true

require "bigdecimal"
require "delegate"
require "ostruct"
require "support/test_case"

class ValuesTest < TestCase
  def test_times_and_decimals_lose_no_digit
    { Time.at(0, 123_456_789, :nsec, in: "UTC") => "1970-01-01T00:00:00.123456789Z",
      Time.new(1880, 1, 1, 0, 0, 0, "+00:19:32") => "1879-12-31T23:40:28.000000Z",
      DateTime.new(2026, 1, 5, 0, 0, 1.5r) => "2026-01-05T00:00:01.500000+00:00",
      DateTime.new(2026, 1, 5) => "2026-01-05T00:00:00+00:00", BigDecimal("1e999") => "0.1e1000",
      BigDecimal("12345678901234567.89") => "12345678901234567.89" }.each do |value, text|
      assert_result({ text => text }, run_block { { value => value } })
    end
  end

  def test_plain_values_pass_through_unchanged
    inputs = { "id" => 1_234_567_890_123_456_789, "big" => 10**30, "off" => false, "none" => nil, "sum" => 0.1 + 0.2 }

    assert_equal inputs, run_block(inputs:) { |context:| context.context }.result
  end

  def test_wrappers_keep_their_shape
    value = { empty: SimpleDelegator.new([]), pairs: SimpleDelegator.new([[1, 2]]),
              open: OpenStruct.new(a: OpenStruct.new(b: false)) }

    assert_result({ empty: [], pairs: [[1, 2]], open: { a: { b: false } } }, run_block { value })
  end

  def test_what_would_lose_data_fails
    { { nil => 2, "" => 3 } => 'has both of the keys nil and ""', BigDecimal("NaN") => "is NaN",
      "\x89PNG".b => "has text that is not valid UTF-8", 1r / 3 => "is of the class Rational",
      [1].lazy => "is of the class Enumerator::Lazy" }.each do |value, problem|
      assert_failure "serialization_error", run_block { { a: value } }, retryable: false, message: "result.a #{problem}"
    end
  end

  def test_a_symbol_replaces_the_string_key_that_it_spells
    assert_result({ state: "paid" }, run_block { { "state" => "new" }.merge(state: "paid") })
  end

  def test_a_struct_or_a_data_is_a_model
    models = [Struct.new(:x, :y), Struct.new(:x, :y, keyword_init: true)]
    models << Data.define(:x, :y) if RUBY_VERSION >= "3.2"
    models.each do |model|
      handler = step_handler("read", inputs: model, depends_on: { it: ["a", model] }) { |inputs:, it:| [inputs, it] }

      assert_result({ result: [{ x: false, y: nil }, { x: 1, y: 2 }] },
                    Testing.run(handler, inputs: { x: false, z: 1 }, dependencies: { a: { y: 2, x: 1 } }))
    end
  end

  def test_a_result_that_is_no_object_makes_no_model
    handler = step_handler("read", depends_on: { it: ["a", Struct.new(:x)] }) { |it:| it }

    assert_failure "ValidationError", Testing.run(handler, dependencies: { a: false }),
                   retryable: false, message: "is not an object"
  end

  def test_an_input_is_still_found_after_its_keys_are_changed_in_place
    options = context_of(inputs: { size: 5 }).context

    assert_equal [5, 5], [options.transform_keys!(&:to_sym)[:size], *%i[size].map(&options)]
  end
end
