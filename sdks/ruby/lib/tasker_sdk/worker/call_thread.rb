# frozen_string_literal: true

module TaskerSdk
  module Worker
    # The thread of one call. It is never reused, so no thread-local or fiber-local reaches another step.
    class CallThread
      # Like a signal, it passes `rescue StandardError`, runs `ensure` blocks and rolls transactions back.
      class Cancelled < Interrupt; end

      CANCELLED = Types::StepHandlerCallResult.error(message: "The step was stopped", error_type: "cancelled",
                                                     retryable: true)

      def initialize(id)
        @id = id
        # A thread joins the group of the thread that starts it.
        @group = ThreadGroup.new
        @pid = Process.pid
      end

      # Runs `work`, which gives an answer. The block gets that in the same thread, where nothing can interrupt it.
      def start(work, &finish)
        Thread.handle_interrupt(Exception => :never) { @thread = Thread.new { run(work, finish) } }
      end

      def cancel
        @cancelled = true
        interrupt(Cancelled.new("The step was cancelled, or ran out of time"))
      end

      def interrupt(error) = @thread.raise(error)

      def join = @thread.join

      # The live threads that the handler has started, at any depth.
      def children = @group.list - [@thread]

      private

      # Whatever ends the thread with no answer, such as `exit` or `Thread.exit`, ends the process as it would on the
      # main thread.
      def run(work, finish)
        @group.add(Thread.current)
        answer = attempt(work)
        finish.call(@cancelled ? answer_once_stopped : answer)
        finished = true
      rescue Exception => e # rubocop:disable Lint/RescueException
        raise if Process.pid != @pid

        warn(Fault.trace(e)) unless e.is_a?(SystemExit)
      ensure
        Thread.main.raise(e.is_a?(SystemExit) ? e : SystemExit.new(false)) if !finished && Process.pid == @pid
      end

      def attempt(work)
        Thread.handle_interrupt(Exception => :immediate) { work.call }
      rescue Cancelled
        nil
      end

      # Its children are not stopped, since one may be a pool's thread that other steps have come to need.
      def answer_once_stopped
        children.each { wait_for(_1) } until children.empty?
        Answer.line(@id, CANCELLED)
      end

      def wait_for(thread)
        thread.join
      rescue Fault, Cancelled
        nil
      end
    end
    private_constant :CallThread
  end
end
