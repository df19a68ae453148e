# frozen_string_literal: true

require "support/test_case"
require "support/dry"

class DryStructsTest < TestCase
  T = Dry.Types()

  class Address < Dry::Struct
    attribute? :city, T::String
    attribute :country, T::String.default("GB")
  end

  class Line < Dry::Struct
    attribute :sku, T::Symbol.enum(:tea, :jam)
    attribute :price, T::Decimal
  end

  class Order < Dry::Struct
    attribute :ship_to, Address
    attribute :bill_to, Address.optional
    attribute :lines, T::Array.of(Line).constrained(min_size: 1)
    attribute :gift, T::Bool.default(true)
    attribute? :note, T::String.optional
    attribute :payment do
      attribute :id, T::Integer
      attribute :on, T::Date
      attribute :at, T::Time
      attribute :due, T::DateTime.optional
    end
  end

  ORDER = Order.new(
    ship_to: { city: "Oslo", country: "NO" }, bill_to: nil, gift: false,
    lines: [{ sku: :tea, price: BigDecimal("12345678901234567.89") }],
    payment: { id: (2**63) - 1, on: Date.new(2026, 1, 5), at: Time.at(1_800_000_000, 123_456_789, :nsec, in: "+05:30"),
               due: DateTime.new(2026, 1, 5, 1, 2, 3.25r) }
  )

  def test_a_nested_struct_arrives_whole
    model = struct { attribute :address, Address }
    data = { address: { city: "Oslo", country: "NO" } }

    assert_equal [model.new(data)] * 2, [as_inputs(model, data), as_dependency(model, data)]
  end

  def test_a_returned_struct_arrives_equal
    assert_arrives ORDER
    assert_arrives ORDER.new(bill_to: { city: "Rome" }, note: nil)
  end

  def test_structs_arrive_inside_every_kind_of_type
    address = { city: "Oslo", country: "NO" }
    { T::Array.of(Address) => [address], T::Coercible::Array.of(Address.optional) => [address, nil],
      T::Hash.map(T::Integer, Address) => { 7 => address }, T::Hash.map(T::Symbol, T::Date) => { a: Date.today },
      T::Hash.schema(home?: Address) => { home: address }, Line | Address => address,
      T::Array.of(Address).default([].freeze) => [address], Address.constructor { _1 } => address,
      T.Constructor(Address) => address, T.Instance(Address) => Address.new(address),
      T::String | T::Date => "2026-01-05", T::Float | T::Integer => 5 }.each do |type, value|
      assert_arrives struct { attribute :value, type }.new(value:)
    end
  end

  def test_a_struct_that_holds_its_own_kind_arrives
    node = struct { attribute :name, T::String }
    node.attribute?(:child, node.optional)

    assert_arrives node.new(40.times.reduce(nil) { |child, depth| { name: depth.to_s, child: } })
  end

  def test_transformed_keys_are_read_from_inputs_and_survive_a_result
    [->(key) { key.to_s.gsub(/[A-Z]/) { "_#{_1.downcase}" }.to_sym },
     ->(key) { { "seatClass" => :seat_class }[key] }].each do |transform|
      seat = struct { transform_keys(transform) && attribute(:seat_class, T::String.default("economy")) }
      trip = struct { attribute :seat, seat }

      assert_equal "business", as_inputs(seat, { seatClass: "business" }).seat_class
      assert_arrives seat.new({ "seatClass" => "business" })
      assert_arrives trip.new(seat: { "seatClass" => "business" })
    end
  end

  def test_types_that_coerce_are_given_what_was_sent
    model = struct do
      attributes(on: T::Params::Date, price: T::JSON::Decimal, day: T::Date.constructor { Date.parse(_1) },
                 home: Address.constructor { { city: _1.fetch("town") } }, extra: T::Hash,
                 work: T.Constructor(Address) { Address.new(city: _1["town"]) })
    end
    given = as_inputs(model, { on: "5 Jan 2026", price: "1.10", day: "2026-01-05", home: { town: "Oslo" },
                               extra: { a: 1 }, work: { town: "Rome" } })

    assert_equal [Date.new(2026, 1, 5), BigDecimal("1.1"), Date.new(2026, 1, 5), "Oslo", "Rome", 1, 1],
                 [given.on, given.price, given.day, given.home.city, given.work.city, given.extra[:a], given.extra["a"]]
  end

  def test_numbers_fit_a_strict_float_or_decimal
    model = struct { attributes(weight: T::Float, price: T::Decimal) }

    assert_equal({ weight: 5.0, price: BigDecimal("19.99") }, as_inputs(model, { weight: 5, price: 19.99 }).to_h)
  end

  def test_a_missing_input_is_its_default_or_nil_where_that_is_allowed
    model = struct { attributes(note: T::String.optional, size: T::Integer.default(1), tag?: T::String.optional) }

    assert_equal({ note: nil, size: 1 }, as_inputs(model, { other: 1 }).to_h)
  end

  def test_what_does_not_fit_fails_for_good_and_says_where
    { T::Date => "2026-01-05T10:00:00Z", T::Time => "2026-02-30T10:00:00Z", T::Decimal => 1_234_567_890.1234567,
      T::Float => (2**53) + 1, T::Integer => "5", Line => { sku: "tea" }, Address => "Oslo" }.each do |type, value|
      outcome = Testing.run(step_handler("read", inputs: struct { attribute :value, type }) { |inputs:| inputs },
                            inputs: { value: })

      assert_failure "ValidationError", outcome, retryable: false, message: /\AThe task's context does not fit.*:value/
    end
  end

  def test_a_missing_nested_struct_is_not_made_up
    handler = step_handler("read", depends_on: { it: ["a", struct { attribute :home, Address }] }) { |it:| it }

    assert_failure "ValidationError", Testing.run(handler, dependencies: { a: {} }),
                   retryable: false, message: /step "a" does not fit.*:home is missing/
  end

  def test_a_strict_schema_refuses_an_unknown_input
    model = struct { schema(schema.strict) && attribute(:size, T::Integer.default(1)) }
    handler = step_handler("read", inputs: model) { |inputs:| inputs }

    assert_failure "ValidationError", Testing.run(handler, inputs: { sise: 5 }), retryable: false, message: "sise"
    assert_equal 5, as_dependency(model, { size: 5, other: 1 }).size
  end

  private

  def struct(&) = Class.new(Dry::Struct, &)

  def assert_arrives(value)
    result = run_block { value }

    assert_predicate result, :success?, result.inspect
    assert_equal [value] * 2, [as_dependency(value.class, result.result), as_inputs(value.class, result.result)]
  end

  def as_inputs(model, inputs) = injected({ inputs: model }, inputs:)

  def as_dependency(model, result) = injected({ depends_on: { inputs: ["a", model] } }, dependencies: { a: result })

  def injected(options, **step)
    seen = nil
    assert_result({}, Testing.run(step_handler("read", **options) { |inputs:| (seen = inputs) && nil }, **step))
    seen
  end
end
