# frozen_string_literal: true

module TaskerSdk
  module Worker
    # Answers one call at a time, on the main thread.
    class SerialRunner
      def initialize(pipe, dispatcher, state)
        @pipe = pipe
        @dispatcher = dispatcher
        @state = state
      end

      # Sends `ready`, and returns when the pipe closes.
      def serve(ready)
        # The worker sends one call for each pull.
        calls = Thread::SizedQueue.new(1)
        @pipe.listen(calls) { calls << _1 }
        @pipe.write(ready)
        while (call = calls.pop)
          answer = @dispatcher.answer(call)
          @pipe.write(@state.restore ? answer : Answer.retiring(answer))
        end
      end
    end
    private_constant :SerialRunner
  end
end
