# frozen_string_literal: true

require_relative "../step_handler/block_handler"
require_relative "answer"
require_relative "forks"

module TaskerSdk
  module Worker
    # Answers the calls that concern handlers.
    class StepCalls
      def initialize(handlers, around = ->(&work) { work.call }, blocking: true)
        @handlers = handlers
        @around = around
        @traits = blocking ? { blocking: } : {}
      end

      # The line that answers a `step`, whether its handler returns or raises.
      def step(call)
        missing = Types::MissingResults.of(call["step"])
        context = Types::StepContext.new(call["step"], missing)
        handler = nil
        @around.call do
          result = StepHooks.run(context) { run(handler = find(context.handler), context) }
          answer(call, handler, result)
        end
      rescue Fault => e
        answer(call, handler, failure(e, missing))
      end

      # The callables that a resolver can supply.
      def resolve(call)
        call["handlers"].map { Types::HandlerDefinition.from(_1) }.select { available?(_1) }.map(&:callable).uniq
      end

      private

      def run(handler, context)
        name = context.handler.handler_method
        name = "call_block" if name == "call" && owner(handler, name) == StepHandler::BlockHandler
        output = Forks.contain { handler.public_send(name, context) }
        result = Types::StepHandlerCallResult.from_handler_output(output)
        # A lazy value, such as a relation, must be read while a hook's tenant or transaction still holds.
        StepHooks.any? ? Answer.read(Answer.line(0, result)) : result
      end

      # A result that was read as nil is the likely cause of an exception that the handler did not mean to raise.
      def failure(exception, missing)
        failure = Types::StepHandlerCallResult.from_exception(exception)
        return failure unless missing && failure.error_type == Types::ErrorTypes::UNEXPECTED_ERROR

        failure.tap { _1.message = [_1.message, *missing.explanations].join("; ") }
      end

      def answer(call, handler, result)
        Answer.line(call["id"], result, **@traits, version: version(handler.class))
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

        owner = owner(handler, name)
        !(Object <= owner || owner.name&.start_with?("TaskerSdk::"))
      end

      # A handler may have a `method` of its own.
      def owner(handler, name) = Kernel.instance_method(:method).bind_call(handler, name).owner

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
