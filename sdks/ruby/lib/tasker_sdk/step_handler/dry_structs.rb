# frozen_string_literal: true

require_relative "typed_scalars"

module TaskerSdk
  module StepHandler
    # Builds a Dry::Struct from JSON. Dry passes over a key that is not a symbol, and its strict types take no text for
    # a date or a decimal, so the data is first converted along the model's types. Dry still does all the checking.
    module DryStructs
      class << self
        # A missing input is nil where the model requires the key and allows that.
        def from_inputs(model, inputs)
          blanks = model.schema.keys.select { _1.required? && !_1.default? && _1.optional? }.to_h { [_1.name, nil] }
          given = fields(model.schema, inputs)
          build(model, blanks.merge(model.schema.strict? ? given : given.slice(*model.attribute_names)))
        end

        def from_result(model, result) = build(model, fields(model.schema, result).slice(*model.attribute_names))

        private

        def build(model, attributes)
          return load(model, attributes) unless takes_own_names?(model.schema)

          # With no argument at all, Dry would make up an empty struct for each nested one.
          attributes.empty? ? model.new({}) : model.new(**attributes)
        end

        # For a model whose `transform_keys` would lose keys that are already its attributes' names.
        def load(model, attributes) = model.load(model.schema.with_key_transform(&:itself).call(attributes))

        def convert(type, value)
          case type
          when Class then struct(type, value)
          when Dry::Types::Constructor then constructor_input(type, value)
          when Dry::Types::Sum then either(type, value)
          when Dry::Types::Decorator then convert(type.type, value)
          when Dry::Types::Nominal then nominal(type, value)
          else value
          end
        end

        def nominal(type, value)
          case [type, value]
          in [Dry::Types::Schema, Hash] then takes_own_names?(type) ? fields(type, value) : value
          in [Dry::Types::Map, Hash] then value.to_h { |key, item| entry(type, key, item) }
          in [Dry::Types::Array::Member, Array] then value.map { convert(type.member, _1) }
          in [Dry::Types::Array, Types::MissingResults::WithheldList] then value.refuse
          in [_, Hash] if type.primitive < Dry::Struct then build(type.primitive, fields(type.primitive.schema, value))
          else TypedScalars.read(type.primitive, value)
          end
        end

        def struct(model, value)
          return value unless value.is_a?(Hash)

          attributes = fields(model.schema, value)
          takes_own_names?(model.schema) ? attributes : load(model, attributes)
        end

        def fields(schema, hash)
          hash.to_h do |key, item|
            name = attribute_name(schema, key.to_s)
            [name, schema.key?(name) ? convert(schema.key(name), item) : item]
          end
        end

        # A key is in the outside spelling in a task's context, and in the model's own in a step's result.
        def attribute_name(schema, key)
          [transform(schema, key), transform(schema, key.to_sym)].find { schema.key?(_1) } || key.to_sym
        end

        def takes_own_names?(schema) = schema.keys.all? { transform(schema, _1.name) == _1.name }

        def transform(schema, key) = attempt { schema.transform_key.call(key) }

        def entry(map, key, item)
          key = Integer(key, 10) if key.match?(/\A-?\d+\z/) && !map.key_type.valid?(key)
          [convert(map.key_type, key), convert(map.value_type, item)]
        end

        # A constructor that makes the right value by itself, as `Params::Date` does, gets what was sent.
        def constructor_input(type, value)
          made = attempt { type.fn.call(value) }
          return convert(type.type, value) if made.nil? || made.equal?(value)
          return struct_constructor_input(type, made.class, value) if made.is_a?(Dry::Struct) && value.is_a?(Hash)

          convert(type.type, made).eql?(made) ? value : convert(type.type, value)
        end

        # The constructor may pass the hash to the struct, which needs symbols, or may pick strings out of it.
        def struct_constructor_input(type, model, hash)
          attributes = fields(model.schema, hash)
          attributes.default_proc = ->(_, key) { hash[key] }
          takes_own_names?(model.schema) && attempt { type.fn.call(attributes) } ? attributes : hash
        end

        # Text that one side takes as it is stays text.
        def either(sum, value)
          return value if !value.is_a?(Enumerable) && sum.valid?(value)

          left = attempt { convert(sum.left, value) }
          !left.nil? && sum.left.valid?(left) ? left : convert(sum.right, value)
        end

        # Dry reports the error later, if it matters.
        def attempt
          yield
        rescue StandardError
          nil
        end
      end
    end
    private_constant :DryStructs
  end
end
