# frozen_string_literal: true

module TaskerSdk
  module Worker
    # Lets the threads of a finished step run on, but keeps `abort_on_exception` from raising their errors in the next.
    class LeftoverThreads
      # A thread that has yet to run may still try to set its own flag.
      module Disarmed
        def abort_on_exception=(_flag)
          super(false)
        end
      end

      def self.disarm(threads)
        threads.grep_v(Disarmed).each do |thread|
          thread.report_on_exception = true if thread.abort_on_exception
          thread.extend(Disarmed).abort_on_exception = false
        end
      end

      def initialize
        @loaded = Thread.list
        abort_thread_by_thread if Thread.abort_on_exception
      end

      # For when no step is running.
      def disarm_all
        Thread.abort_on_exception = false
        LeftoverThreads.disarm(Thread.list - @loaded - [Thread.current])
      end

      private

      # The flag of the whole process cannot be turned off for one thread.
      def abort_thread_by_thread
        @loaded.each { _1.abort_on_exception = true }
        TracePoint.trace(:thread_begin) { Thread.current.abort_on_exception = true }
        Thread.abort_on_exception = false
      end
    end
    private_constant :LeftoverThreads
  end
end
