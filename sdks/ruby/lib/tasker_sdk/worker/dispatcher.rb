# frozen_string_literal: true

require_relative "answer"
require_relative "event_calls"
require_relative "step_calls"

module TaskerSdk
  module Worker
    # Turns each line from the worker into the line that answers it.
    class Dispatcher
      # `around` is called with a block, which runs the user's code and reads its result. `blocking` says that
      # a step takes the whole process.
      def initialize(handlers: Registry::HandlerRegistry.instance,
                     publishers: DomainEvents::PublisherRegistry.instance,
                     subscribers: DomainEvents::SubscriberRegistry.instance,
                     around: ->(&work) { work.call }, fetcher: nil, blocking: true)
        @around = around
        @fetcher = fetcher
        @steps = StepCalls.new(handlers, around, blocking:)
        @events = EventCalls.new(publishers, subscribers)
      end

      def answer(line) = respond(IndifferentHash.parse(line))

      # The same, for a line that is parsed already.
      def respond(call)
        Deferred.mark(call, @fetcher)
        call["type"] == "step" ? @steps.step(call) : Answer.line(call["id"], outcome(call))
      end

      private

      def outcome(call)
        Types::StepHandlerCallResult::Success.new(result: @around.call { Forks.contain { result(call) } })
      rescue Fault => e
        Types::StepHandlerCallResult.from_exception(e)
      end

      def result(call)
        case call["type"]
        when "resolve" then @steps.resolve(call)
        when "publish", "published", "publish_failed", "event" then @events.public_send(call["type"], call)
        else raise Errors::ConfigurationError, "tasker_sdk #{VERSION} knows no call `#{call["type"]}`"
        end
      end
    end
  end
end
