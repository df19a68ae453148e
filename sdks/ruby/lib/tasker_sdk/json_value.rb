# frozen_string_literal: true

module TaskerSdk
  # Turns what a handler returns into plain JSON data. JSON.generate alone would quietly write a Set, or any other
  # object, as its `to_s`, and would not say where a NaN is.
  class JsonValue
    # The deepest nesting that orchestration stores.
    DEEPEST = 127
    LONGEST_TEXT = 16 * 1024

    class << self
      # Raises a SerializationError that names the first part of `value` that is not JSON.
      def strict(value, name)
        new(name) { |problem| raise Errors::SerializationError, problem }.convert(value)
      end

      # Replaces each part that is not JSON with a description, so that a failure's details cannot hide the failure.
      def lenient(value, name) = new(name, &:itself).convert(value)

      # Valid UTF-8 of a bounded length, whatever `value` holds.
      def text(value)
        text = value.to_s
        text = text.dup.force_encoding(Encoding::UTF_8) if bytes?(text)
        text = text.encode(Encoding::UTF_8, invalid: :replace, undef: :replace).scrub
        text.size > LONGEST_TEXT ? "#{text[0, LONGEST_TEXT]}…" : text
      end

      # Writes plain data. Oj replaces `JSON.generate` with one that rounds floats, and may drop nils or add lines.
      def generate(data) = JSON::State.new(max_nesting: 0).generate(data)

      # Whether `value` is written as a JSON object: a Hash, a Struct or a model.
      def object?(value) = !JsonForms.fields_reader(value).nil?

      # For a place where only an object will do.
      def as_object(value)
        reader = value.nil? ? :to_h : JsonForms.fields_reader(value)
        reader ? value.public_send(reader).to_h : { "value" => value }
      end

      # Sockets, and files read where no locale is set, give UTF-8 under these labels.
      def bytes?(string) = string.encoding == Encoding::BINARY || string.encoding == Encoding::US_ASCII
    end

    def initialize(name, &refusal)
      @name = name
      @refusal = refusal
      @path = []
      @enclosing = {}.compare_by_identity
    end

    def convert(value)
      case value
      when String then string(value)
      when Integer, true, false, nil then value
      when Float then value.finite? ? value : refuse("is #{value}")
      when Hash then inside(value) { object(value) }
      when Array then inside(value) { list(value) }
      else other(value)
      end
    end

    private

    def string(value)
      return value if value.ascii_only?

      utf8 = JsonValue.bytes?(value) ? value.dup.force_encoding(Encoding::UTF_8) : value.encode(Encoding::UTF_8)
      utf8.valid_encoding? ? utf8 : refuse("has text that is not valid UTF-8")
    rescue EncodingError
      refuse("has text that is not valid #{value.encoding}")
    end

    def other(value)
      if (text = JsonForms.text(value))
        string(text)
      elsif JsonValue.object?(value)
        inside(value) { object(JsonValue.as_object(value)) }
      elsif JsonForms.list?(value)
        inside(value) { list(value.to_ary) }
      else
        refuse(value.is_a?(Numeric) && !value.finite? ? "is #{value}" : "is of the class #{value.class}")
      end
    end

    def inside(collection)
      return refuse("is a cycle") if @enclosing.key?(collection)
      return refuse("is nested over #{DEEPEST} deep") if @enclosing.size == DEEPEST

      @enclosing[collection] = true
      yield.tap { @enclosing.delete(collection) }
    end

    def list(items) = Array.new(items.size) { |index| at(index, items[index]) }

    def object(fields)
      members = {}
      fields.each_pair do |key, item|
        name = key_text(key)
        members[name] = at(name, item)
      end
      clash = clash(fields.keys) if members.size < fields.size
      clash ? refuse("has both of the keys #{clash.map(&:inspect).join(" and ")}") : members
    end

    # A symbol replaces the string that it spells, as `merge(status: "paid")` means it to. But nil is not "".
    def clash(keys) = keys.group_by { key_text(_1) }.values.find { |same| same.size > 1 && !spellings?(same) }

    def spellings?(keys) = keys.all? { _1.is_a?(String) || _1.is_a?(Symbol) }

    def key_text(key)
      text = key.is_a?(String) ? key : JsonForms.text(key)
      text ||= key.to_s if key in Numeric | true | false | nil
      text ? string(text) : refuse("has a key of the class #{key.class}")
    end

    def at(place, item)
      @path.push(place)
      convert(item).tap { @path.pop }
    end

    def refuse(problem)
      place = @path.map { |part| part.is_a?(Integer) ? "[#{part}]" : ".#{part}" }.join
      @refusal.call("#{@name}#{place} #{problem}, which cannot be written as JSON")
    end
  end
end
