# frozen_string_literal: true

module TaskerSdk
  module Worker
    # The blocks given to `TaskerSdk.around_step`. The first is the outermost.
    module StepHooks
      @hooks = []

      class << self
        def add(hook) = @hooks << hook

        def any? = !@hooks.empty?

        # Gives the step's result, or raises its exception.
        def run(context, &step)
          @hooks.reverse.reduce(step) { |inner, hook| -> { call(hook, context, inner) } }.call
        end

        private

        # A hook changes the outcome only by raising or by returning a result, so one that ends with a line of logging,
        # or rescues an exception to report it, cannot turn the step into an empty success.
        def call(hook, context, inner)
          outcome = nil
          step = lambda do
            outcome = inner.call
          rescue Fault => e
            raise outcome = e
          end
          returned = hook.call(context, step)
          return returned if returned.is_a?(Types::StepHandlerCallResult::Kind)
          raise outcome if outcome.is_a?(Exception)

          outcome or raise Errors::ConfigurationError, not_called(hook)
        end

        def not_called(hook)
          "The around_step hook at #{hook.source_location&.join(":")} neither called its step nor returned a result"
        end
      end
    end
  end
end
