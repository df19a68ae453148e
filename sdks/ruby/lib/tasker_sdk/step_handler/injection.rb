# frozen_string_literal: true

require_relative "model_builder"

module TaskerSdk
  module StepHandler
    # Calls a handler's block with those of its inputs, dependencies and helpers that it names as keywords.
    class Injection
      # `helpers` are keywords beside `context:`, each with a lambda of the context and the handler.
      def initialize(block, depends_on: {}, inputs: [], step_inputs: [], helpers: {})
        @block = block
        offered = { context: ->(context, _) { context }, **dependencies(depends_on),
                    **inputs(inputs, :inputs, "The task's context", &:context), **helpers }
        offered.update(inputs(step_inputs, :step_inputs, "The step's input", &:step_inputs)) do |keyword|
          raise ArgumentError, "`#{keyword}:` is offered twice; read the step's own from `context.step_inputs`"
        end
        refuse_unknown_keywords(offered.keys)
        @sources = takes_everything? ? offered : offered.slice(*keywords(:key, :keyreq))
        @steps = depends_on.filter_map { |keyword, (step_name, _)| step_name if @sources.key?(keyword.to_sym) }
      end

      def call(context, handler)
        Deferred.prefetch(context, @steps) if @steps.size > 1
        @block.call(**@sources.transform_values { |source| source.call(context, handler) })
      end

      private

      def dependencies(depends_on)
        depends_on.to_h { |keyword, (step_name, model)| [keyword.to_sym, dependency(step_name, model)] }
      end

      def dependency(step_name, model)
        return ->(context, _) { context.get_dependency_result(step_name) } unless model

        build = case model
                in [item] then ModelBuilder.new(item).method(:from_list)
                else ModelBuilder.new(model).method(:from_result)
                end
        ->(context, _) { build.call(step_name, context.get_dependency_result(step_name)) }
      end

      # `wanted` is keys, or a model that is offered as `keyword`. The block reads their hash from the context.
      def inputs(wanted, keyword, source, &read)
        unless wanted.is_a?(Module)
          return Array(wanted).to_h { |key| [key.to_sym, ->(context, _) { field(read.call(context), key) }] }
        end

        builder = ModelBuilder.new(wanted)
        { keyword => ->(context, _) { builder.from_inputs(source, read.call(context)) } }
      end

      def field(inputs, key) = (inputs[key] if inputs.is_a?(Hash))

      def refuse_unknown_keywords(offered)
        unknown = (keywords(:keyreq) - offered).first or return

        raise ArgumentError, "the block takes `#{unknown}:`, but is offered only #{offered.join(", ")}; " \
                             "add it to `inputs:`, `step_inputs:` or `depends_on:`"
      end

      def takes_everything? = keywords(:keyrest, :rest, :req, :opt).any?

      def keywords(*kinds) = @block.parameters.filter_map { |kind, name| name || kind if kinds.include?(kind) }
    end
  end
end
