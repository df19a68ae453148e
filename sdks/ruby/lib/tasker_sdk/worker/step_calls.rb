# frozen_string_literal: true

require_relative "answer"

module TaskerSdk
  module Worker
    # Answers the calls that concern handlers.
    class StepCalls
      def initialize(handlers)
        @handlers = handlers
      end

      # The line that answers a `step`, whether its handler returns or raises.
      def step(call)
        context = Types::StepContext.new(call["step"])
        handler = find(context.handler)
        output = handler.public_send(context.handler.handler_method, context)
        answer(call, handler, Types::StepHandlerCallResult.from_handler_output(output))
      rescue Fault => e
        answer(call, handler, Types::StepHandlerCallResult.from_exception(e))
      end

      # The callables that a resolver can supply.
      def resolve(call)
        call["handlers"].map { Types::HandlerDefinition.from(_1) }.select { available?(_1) }.map(&:callable).uniq
      end

      private

      def answer(call, handler, result)
        Answer.line(call["id"], result, blocking: true, version: version(handler.class))
      end

      def find(definition)
        callable = definition.callable
        handler = @handlers.resolve_handler(definition)
        raise Errors::HandlerNotFoundError, "Handler not found: #{callable}" unless handler
        return handler if entry_point?(handler, definition.handler_method)

        raise Errors::HandlerNotFoundError, "Handler not found: #{callable} has no method #{definition.handler_method}"
      end

      # A step cannot name a method that every object has, such as `send`, or one of the SDK's, such as `success`.
      def entry_point?(handler, name)
        return false unless handler.respond_to?(name)
        return true if name == "call"

        owner = Kernel.instance_method(:method).bind_call(handler, name).owner
        !(Object <= owner || owner.name&.start_with?("TaskerSdk::"))
      end

      # Only a class's VERSION counts. One from an included module is a library's version.
      def version(handler_class)
        return StepHandler::Base::DEFAULT_VERSION if handler_class == Object
        return JsonValue.text(handler_class::VERSION) if handler_class.const_defined?(:VERSION, false)

        version(handler_class.superclass)
      end

      # One callable that breaks a resolver must not keep the others from being announced.
      def available?(definition)
        @handlers.handler_available?(definition)
      rescue Fault => e
        Logger.instance.error("Cannot resolve #{definition.callable}: #{Fault.trace(e)}")
        false
      end
    end
  end
end
