# frozen_string_literal: true

module TaskerSdk
  module StepHandler
    # Reads back the JSON form of a value whose class a model names. A value that cannot be read exactly is left as it
    # is, for the model to refuse.
    module TypedScalars
      DATE = /\A\d{4}-\d\d-\d\d\z/
      TIME = /\A\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d/

      class << self
        def read(kind, value)
          case [kind.name, value]
          in ["Symbol", String] then value.to_sym
          in ["Date", String] if DATE.match?(value) then Date.iso8601(value)
          in ["DateTime", String] if TIME.match?(value) then DateTime.iso8601(value)
          in ["Time" | "ActiveSupport::TimeWithZone", String] if TIME.match?(value) then time(kind, value)
          in ["BigDecimal" | "Float", String | Numeric] then number(kind, value)
          else value
          end
        rescue ArgumentError
          value
        end

        private

        def time(kind, text)
          # Time alone would take 30 February for a day in March.
          DateTime.iso8601(text)
          kind == Time ? Time.iso8601(text) : Time.iso8601(text).in_time_zone(Time.zone || "UTC")
        end

        def number(kind, value)
          return value.is_a?(Integer) && value.to_f == value ? value.to_f : value if kind == Float # rubocop:disable Lint/FloatComparison

          decimal = BigDecimal(value.to_s)
          # A longer number may have lost digits when it was parsed.
          value.is_a?(Float) && decimal.n_significant_digits > Float::DIG ? value : decimal
        end
      end
    end
    private_constant :TypedScalars
  end
end
