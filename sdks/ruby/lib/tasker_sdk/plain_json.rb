# frozen_string_literal: true

module TaskerSdk
  # A quick copy of a value that is plain JSON data already, as most results are. It converts and explains nothing, and
  # leaves any other value to JsonValue.
  module PlainJson
    # The generator calls `to_json` on a subclass of Hash, which libraries replace. This gives a plain Hash.
    TRANSFORM_VALUES = Hash.instance_method(:transform_values)

    class << self
      # Gives what the block does if `value` is not plain. Keys that are symbols stay so.
      def copy(value)
        catch(self) { return item(value, JsonValue::DEEPEST) }
        yield
      end

      private

      def item(value, levels)
        case value
        when String then utf8?(value) ? value : throw(self)
        when Integer, true, false, nil then value
        when Float then value.finite? ? value : throw(self)
        when Hash then object(value, levels)
        when Array then list(value, levels)
        else throw(self)
        end
      end

      def list(items, levels)
        throw(self) if levels.zero?
        items.map { item(_1, levels - 1) }
      end

      def object(fields, levels)
        throw(self) if levels.zero? || fields.compare_by_identity? || !plain_keys?(fields.keys)
        # A subclass may fill itself in `to_hash`.
        TRANSFORM_VALUES.bind_call(fields.to_hash) { item(_1, levels - 1) }
      end

      # With only one kind of key, no two have the same text.
      def plain_keys?(keys)
        keys.all? { _1.is_a?(Symbol) && _1.name.ascii_only? } || keys.all? { _1.is_a?(String) && _1.ascii_only? }
      end

      def utf8?(text) = text.ascii_only? || (text.encoding == Encoding::UTF_8 && text.valid_encoding?)
    end
  end
  private_constant :PlainJson
end
