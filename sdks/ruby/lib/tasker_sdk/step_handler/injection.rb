# frozen_string_literal: true

require_relative "model_builder"

module TaskerSdk
  module StepHandler
    # Calls a handler's block with those of its inputs, dependencies and helpers that it names as keywords.
    class Injection
      # `helpers` are keywords beside `context:`, each with a lambda of the context and the handler.
      def initialize(block, depends_on: {}, inputs: [], helpers: {})
        @block = block
        offered = { context: ->(context, _) { context }, **dependencies(depends_on), **inputs(inputs), **helpers }
        refuse_unknown_keywords(offered.keys)
        @sources = takes_everything? ? offered : offered.slice(*keywords(:key, :keyreq))
      end

      def call(context, handler)
        @block.call(**@sources.transform_values { |source| source.call(context, handler) })
      end

      private

      def dependencies(depends_on)
        depends_on.to_h { |keyword, (step_name, model)| [keyword.to_sym, dependency(step_name, model)] }
      end

      def dependency(step_name, model)
        builder = ModelBuilder.new(model) if model
        lambda do |context, _|
          result = context.get_dependency_result(step_name)
          builder && !result.nil? ? builder.from_result(step_name, result) : result
        end
      end

      def inputs(inputs)
        unless inputs.is_a?(Module)
          return Array(inputs).to_h { |key| [key.to_sym, ->(context, _) { context.get_input(key) }] }
        end

        builder = ModelBuilder.new(inputs)
        { inputs: ->(context, _) { builder.from_inputs(context.context) } }
      end

      def refuse_unknown_keywords(offered)
        unknown = (keywords(:keyreq) - offered).first or return

        raise ArgumentError, "the block takes `#{unknown}:`, but is offered only #{offered.join(", ")}; " \
                             "add it to `inputs:` or `depends_on:`"
      end

      def takes_everything? = keywords(:keyrest, :rest, :req, :opt).any?

      def keywords(*kinds) = @block.parameters.filter_map { |kind, name| name || kind if kinds.include?(kind) }
    end
  end
end
