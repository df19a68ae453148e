# frozen_string_literal: true

require_relative "injection"

module TaskerSdk
  module StepHandler
    # The superclass of the handlers that Functional makes out of blocks.
    class BlockHandler < Base
      class << self
        attr_accessor :handler_name, :injection, :interpreter

        # Makes a subclass, and registers it as `name`. `interpreter` runs in the handler, on what `block` returns.
        def define(name, block, version: Base::DEFAULT_VERSION, **injected, &interpreter)
          raise ArgumentError, "the handler #{name} needs a block" unless block

          Class.new(self).tap do |handler|
            handler.const_set(:VERSION, version)
            handler.handler_name = name.to_s
            handler.injection = Injection.new(block, **injected)
            handler.interpreter = interpreter
            Registry::HandlerRegistry.instance.register_handler(name, handler)
          end
        end
      end

      def handler_name = self.class.handler_name

      def call(context)
        call_block(context)
      rescue Fault => e
        Types::StepHandlerCallResult.from_exception(e)
      end

      # Lets the block's exception through, so that the hooks around a step see it.
      def call_block(context)
        returned = self.class.injection.call(context, self)
        returned = instance_exec(returned, &self.class.interpreter) if self.class.interpreter
        Types::StepHandlerCallResult.from_value(returned)
      end
    end
  end
end
