# frozen_string_literal: true

module TaskerSdk
  module StepHandler
    # Builds a model from the task's context, a step's inputs or a step's result.
    class ModelBuilder
      # These say that the data is wrong, which no retry will change.
      REFUSALS = %w[Dry::Struct::Error Dry::Types::CoercionError ActiveModel::ValidationError].freeze

      def initialize(model)
        unless model.respond_to?(:attribute_names) || model.respond_to?(:members)
          raise ArgumentError, "#{model} cannot be a model, since it lacks the class method `attribute_names`"
        end

        @model = model
        @dry = defined?(::Dry::Struct) && model <= ::Dry::Struct
        require_relative "dry_structs" if @dry
      end

      def from_inputs(source, inputs)
        checked(source, inputs) do
          model = @dry ? DryStructs.from_inputs(@model, inputs) : build(inputs)
          model.tap { model.validate! if model.respond_to?(:validate!) }
        end
      end

      def from_result(step_name, result)
        return if result.nil?

        checked(%(The result of step "#{step_name}"), result) do
          @dry ? DryStructs.from_result(@model, result) : build(result)
        end
      end

      def from_list(step_name, results)
        return if results.nil?
        unless results.is_a?(Array)
          raise Errors::ValidationError, %(The result of step "#{step_name}" is not a list; ask for one #{@model})
        end

        results.map.with_index { |item, index| from_result("#{step_name}[#{index}]", item) }
      end

      private

      def checked(source, data)
        raise Errors::ValidationError, "#{source} does not fit #{@model}: it is not an object" unless data.is_a?(Hash)

        yield
      rescue StandardError => e
        raise unless e.class.ancestors.map(&:name).intersect?(REFUSALS)

        raise Errors::ValidationError, "#{source} does not fit #{@model}: #{e.message}"
      end

      # A missing attribute is left to the model's default, or is nil if the constructor insists on it.
      def build(data)
        return @model.new(*data.values_at(*@model.members)) if positional?

        names = @model.respond_to?(:attribute_names) ? @model.attribute_names : @model.members
        @model.new(**required.to_h { [_1, nil] }, **data.slice(*names).symbolize_keys)
      end

      def positional?
        @model < Struct && !@model.respond_to?(:attribute_names) && !@model.keyword_init? &&
          constructor.parameters.none? { |kind, _| kind.start_with?("key") }
      end

      def required
        return @model.members if defined?(::Data) && constructor.owner == ::Data

        constructor.parameters.filter_map { |kind, name| name if kind == :keyreq }
      end

      def constructor = @model.instance_method(:initialize)
    end
    private_constant :ModelBuilder
  end
end
