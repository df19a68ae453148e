# frozen_string_literal: true

module TaskerSdk
  # The JSON forms of values that JSON has no type for. No library is loaded to recognise its values.
  module JsonForms
    # Past this, a decimal keeps its exponent, which would otherwise be written out as zeros.
    MAX_EXPONENT = 100
    private_constant :MAX_EXPONENT

    class << self
      # The text of a symbol, a time, a date or a decimal, with nothing rounded. Nil for any other value.
      def text(value)
        case value
        when Symbol then value.name
        when Time then time(value)
        when DateTime then value.iso8601(value.sec_fraction.zero? ? 0 : digits(value.sec_fraction))
        when Date then value.iso8601
        else decimal(value) if defined?(::BigDecimal) && value.is_a?(::BigDecimal)
        end
      end

      # The name of the method that gives a model's fields, or nil if `value` is no model.
      def fields_reader(value)
        return :to_h if value.is_a?(Hash) || value.is_a?(Struct)
        return if value.nil? || value.is_a?(Enumerable) || list?(value)
        return :to_h if value.respond_to?(:to_h)

        sequel_model?(value) ? :values : active_model_reader(value)
      end

      # An Array, or what stands in for one, as a relation does.
      def list?(value) = value.respond_to?(:to_ary) && value.respond_to?(:each)

      private

      # ISO 8601 has no seconds in an offset, and zones had them before about 1900.
      def time(value) = ((value.utc_offset % 60).zero? ? value : value.getutc).iso8601(digits(value.subsec))

      def digits(fraction) = ((fraction * 1_000_000_000).floor % 1000).zero? ? 6 : 9

      def decimal(value) = (value.to_s(value.exponent.abs > MAX_EXPONENT ? "E" : "F") if value.finite?)

      def sequel_model?(value) = defined?(::Sequel::Model) && value.is_a?(::Sequel::Model)

      # A model's own `as_json` may hide a secret. The one that it inherits cuts times to milliseconds.
      def active_model_reader(value)
        reader = :attributes if value.respond_to?(:attributes) && value.class.respond_to?(:attribute_names)
        reader = :serializable_hash if value.respond_to?(:serializable_hash)
        return unless reader

        own_as_json?(value.class) ? :as_json : reader
      end

      def own_as_json?(model)
        owner = model.instance_method(:as_json).owner if model.method_defined?(:as_json)
        owner && !(Object <= owner) && owner.name != "ActiveModel::Serializers::JSON"
      end
    end
  end
  private_constant :JsonForms
end
