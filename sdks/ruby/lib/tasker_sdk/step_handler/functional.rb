# frozen_string_literal: true

require_relative "block_handler"

module TaskerSdk
  module StepHandler
    # Handlers in the function style. `include` or `extend` this. Each method takes `depends_on:`, `inputs:`,
    # `step_inputs:` and `version:`, registers its block under `name`, and returns the handler's class.
    module Functional
      # What a `decision_handler` returns. `steps` is nil if it skips them all.
      Decision = Struct.new(:steps, :reason, :routing_context) do
        def self.route(steps, **routing_context) = new(Array(steps), nil, routing_context)

        def self.skip(reason, **routing_context) = new(nil, reason, routing_context)
      end

      # What a `batch_analyzer` returns. The keys of `metadata` are added to its result.
      BatchConfig = Struct.new(:total_items, :batch_size, :metadata, keyword_init: true)

      # `extend` brings no constants into scope, as `include` does.
      def self.extended(base)
        base.define_singleton_method(:const_missing) do |name|
          Functional.const_defined?(name, false) ? Functional.const_get(name) : super(name)
        end
      end

      module_function

      def step_handler(name, **options, &block) = BlockHandler.define(name, block, **options)

      def decision_handler(name, **options, &block)
        handler = BlockHandler.define(name, block, **options) do |decision|
          next decision unless decision.is_a?(Decision)

          decision.to_h => { steps:, reason:, routing_context: }
          steps ? decision_success(steps:, routing_context:) : skip_branches(reason:, routing_context:)
        end
        handler.include(Mixins::Decision)
      end

      def batch_analyzer(name, worker_template:, **options, &block)
        handler = BlockHandler.define(name, block, **options) do |config|
          next config unless config.is_a?(BatchConfig)

          outcome = create_batch_outcome(config.total_items, config.batch_size)
          batch_analyzer_success(outcome, worker_template_name: worker_template, metadata: config.metadata.to_h)
        end
        handler.include(Mixins::Batchable)
      end

      # Offers the block `batch_context:` too.
      def batch_worker(name, **options, &block)
        helpers = { batch_context: ->(context, handler) { handler.get_batch_context(context) } }
        BlockHandler.define(name, block, helpers:, **options).include(Mixins::Batchable)
      end

      # Offers the block `api:` too, which has the methods of Mixins::API.
      def api_handler(name, base_url:, timeout: nil, open_timeout: nil, headers: nil, **options, &block)
        settings = { url: base_url, timeout:, open_timeout:, headers: }.compact
        helpers = { api: ->(_, api) { api } }
        handler = BlockHandler.define(name, block, helpers:, **options).include(Mixins::API)
        handler.define_method(:config) { IndifferentHash.new.update(super(), settings) }
        handler
      end
    end
  end
end
