# frozen_string_literal: true

module TaskerSdk
  module StepHandler
    # A handler in the class style. A subclass defines `call(context)`, and gets a new instance for each call.
    class Base
      DEFAULT_VERSION = "1.0.0"

      def initialize(config: nil, logger: nil)
        @config = config
        @logger = logger
      end

      # `handler.initialization`, with the step's `input`, `item` and `index` laid over it.
      def config = @config ||= IndifferentHash.new

      def logger = @logger ||= Logger.instance

      # A class that overrides this is served under that name, as well as under its own.
      def handler_name = self.class.name

      def success(result: nil, result_data: nil, metadata: {})
        Types::StepHandlerCallResult.success(result: result.nil? ? result_data : result, metadata:)
      end

      # Is not retried unless `retryable:` is true.
      def failure(...) = Types::StepHandlerCallResult.error(...)

      # Saves progress. The handler is then called again, on the same attempt.
      def checkpoint_yield(...) = Types::StepHandlerCallResult.checkpoint_yield(...)

      # Ruby quotes this in a NoMethodError, which must not carry `config` and its secrets into a result.
      def inspect = "#<#{self.class}>"
    end
  end
end
