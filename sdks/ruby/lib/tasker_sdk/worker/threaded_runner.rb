# frozen_string_literal: true

require_relative "call_thread"

module TaskerSdk
  module Worker
    # Answers several calls at once, each in a thread. The pipe's thread starts and cancels them. The main thread only
    # waits, since Ruby gives it the signals, the exits and the errors of all the others.
    class ThreadedRunner
      ALIVE = %({"type":"alive"})

      def initialize(pipe, dispatcher, state, threads)
        @pipe = pipe
        @dispatcher = dispatcher
        @state = state
        @threads = threads
        @running = {}
        # Guards `@running`, so that no call starts while the process is being put back.
        @lock = Mutex.new
        @fit = true
        @answering = true
      end

      # Sends `ready`, and returns when the pipe has closed and every call has ended.
      def serve(ready)
        open = Thread::Queue.new
        @pipe.listen(open) { receive(IndifferentHash.parse(_1)) }
        # The first step may raise here before this thread is back from writing.
        Thread.handle_interrupt(Exception => :never) do
          @pipe.write(ready, pulls: @threads)
          wait_until_closed(open)
        end
        running.each(&:join)
      ensure
        # What `at_exit` hooks tear down must not fail the steps that are still running.
        @answering = false
      end

      private

      def running = @lock.synchronize { @running.values }

      # An error here is from a thread with `abort_on_exception`, and Ruby does not say which. If several steps are
      # running, it crashes the process, and the worker runs each again by itself.
      def wait_until_closed(open)
        Thread.handle_interrupt(Exception => :immediate) { open.pop }
      rescue Fault => e
        calls = running
        raise if calls.size > 1

        calls.first&.interrupt(e)
        retry
      end

      def receive(call)
        if call["type"] == "cancel"
          @pipe.write(ALIVE, pulls: 0)
          @lock.synchronize { @running[call["id"]]&.cancel }
        elsif !start(call)
          @pipe.write(JsonValue.generate({ type: "decline", id: call["id"], retire: true }), pulls: 0)
        end
      end

      # Gives nil for a step that was on its way as the process became unfit.
      def start(call)
        @lock.synchronize do
          next if !@fit && call["type"] == "step"

          thread = @running[call["id"]] = CallThread.new(call["id"])
          thread.start(-> { @dispatcher.respond(call) }) { finish(call["id"], _1) }
        end
      end

      def finish(id, answer)
        fit = @lock.synchronize do
          LeftoverThreads.disarm(@running.delete(id).children)
          @fit &&= @running.empty? ? @state.restore : @state.unchanged?
        end
        @pipe.write(fit ? answer : Answer.retiring(answer)) if @answering
      end
    end
    private_constant :ThreadedRunner
  end
end
