# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

# These libraries change Ruby's own classes, so each is loaded in a process of its own.
class LibraryValuesTest < HostedTestCase
  RECORDS = <<~RUBY
    require "active_record"
    ActiveRecord::Base.establish_connection(adapter: "sqlite3", database: ":memory:")
    ActiveRecord::Base.connection.create_table(:sales) { _1.decimal :total; _1.datetime :at, precision: 6; _1.text :pin }
    class Sale < ActiveRecord::Base; end
    Sale.create!(total: "19.99", at: Time.utc(2026, 1, 5, 0, 0, 0, 123_456), pin: "1234")
  RUBY

  def test_records_and_relations_are_written_whole_unless_the_model_hides_a_field
    host.serve(<<~RUBY)
      #{RECORDS}
      class Discreet < Sale; def as_json(*) = super(only: :id); end
      step_handler("one") { Sale.first }
      step_handler("many") { { all: Sale.all, none: Sale.where(id: 0), sum: Sale.sum(:total), safe: Discreet.first } }
    RUBY
    sale = { id: 1, total: "19.99", at: "2026-01-05T00:00:00.123456Z", pin: "1234" }

    assert_equal sale, host.result("one")
    assert_equal({ all: [sale], none: [], sum: "19.99", safe: { id: 1 } }, host.result("many"))
  end

  def test_a_checkpoint_takes_a_duration_as_its_delay
    host.serve(<<~RUBY)
      require "active_support/all"
      class Poll < StepHandler::Base; def call(_) = checkpoint_yield(cursor: 0, items_processed: 0, delay: 2.minutes); end
    RUBY

    assert_equal ["checkpoint", 120], host.run("Poll").values_at(:type, :delay)
  end

  def test_an_active_model_is_read_checked_and_written
    host.serve(<<~RUBY)
      require "active_model"
      class Quote
        include ActiveModel::Model
        include ActiveModel::Attributes
        attribute :price, :decimal
        attribute :rush, :boolean, default: true
        validates :price, presence: true
      end
      step_handler("quote", inputs: Quote) { |inputs:| inputs }
    RUBY

    assert_equal({ price: "1.1", rush: false }, host.result("quote", price: "1.10", rush: false, other: 1))
    assert_equal ["ValidationError", false], host.run("quote").values_at(:error_type, :retryable)
  end

  def test_active_supports_values_and_hash_methods
    host.serve(<<~RUBY)
      require "active_support/all"
      step_handler("values") do
        [Time.utc(2026, 1, 5, 0, 0, 0, 5).in_time_zone("Tokyo"), "<b>".html_safe, { a: :b }.with_indifferent_access]
      end
      step_handler("span") { { wait: 90.seconds } }
      step_handler("options") do |context:|
        given = context.context
        [given.reverse_merge(size: 1), given.dup.reverse_merge!(size: 1), given.dup.symbolize_keys!, given.deep_dup,
         given.dup.deep_symbolize_keys!, given.with_indifferent_access].map { _1[:size] }
      end
    RUBY

    assert_equal({ result: ["2026-01-05T09:00:00.000005+09:00", "<b>", { a: "b" }] }, host.result("values"))
    assert_match "result.wait is of the class ActiveSupport::Duration", host.run("span")[:message]
    assert_equal({ result: [5] * 6 }, host.result("options", size: 5))
  end

  def test_oj_changes_no_value
    host.serve(<<~RUBY)
      require "active_support/all"
      require "oj"
      Oj.optimize_rails
      Oj.default_options = { omit_nil: true, indent: 2 }
      step_handler("echo") { |context:| context.context }
    RUBY
    random = Random.new(1)
    inputs = { floats: [0.1 + 0.2, *Array.new(2000) { random.rand * (10**random.rand(-9..20)) }], none: nil, id: 2**70 }

    assert_equal inputs, host.result("echo", **inputs)
  end

  def test_a_sequel_model_is_written
    host.serve(<<~RUBY)
      require "sequel"
      Sequel.sqlite.create_table(:sales) { primary_key :id }
      class Sale < Sequel::Model; end
      step_handler("make") { Sale.create }
    RUBY

    assert_equal({ id: 1 }, host.result("make"))
  end
end
