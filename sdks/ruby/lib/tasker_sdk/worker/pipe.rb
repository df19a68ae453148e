# frozen_string_literal: true

require "socket"
require_relative "forks"

module TaskerSdk
  module Worker
    # The socket to the worker. A thread reads it, so that its closing is noticed even in the middle of a handler.
    class Pipe
      PULL = %({"type":"pull"}\n)
      # The seconds that a handler and the `at_exit` hooks have once the worker is gone.
      GRACE = 1
      private_constant :PULL, :GRACE

      def initialize(path)
        @socket = UNIXSocket.new(path)
        # A fork that outlived a crash would keep the pipe open.
        Forks.in_each { @socket.close }
        # The worker sends one call for each pull.
        @calls = Thread::SizedQueue.new(1)
      end

      # Sends `ready`, then answers each call with the line that the block gives. Returns when the pipe closes.
      def serve(ready)
        hide(Thread.new { watch }.tap { _1.name = "tasker-pipe" })
        send_and_pull(ready)
        while (call = @calls.pop)
          send_and_pull(yield(call))
        end
      rescue Errno::EPIPE, Errno::ECONNRESET
        nil
      end

      private

      def send_and_pull(line) = @socket.write("#{line}\n#{PULL}")

      # Scripts join or kill every thread in `Thread.list`, and either would hang the process.
      def hide(thread)
        Thread.singleton_class.prepend(Module.new { define_method(:list) { super() - [thread] } })
      end

      def watch
        read_until_closed
        @calls.close
        sleep(GRACE)
        exit!(1)
      end

      def read_until_closed
        @socket.each_line("\n") { |line| @calls << line.force_encoding(Encoding::UTF_8) }
      rescue SystemCallError, IOError
        nil
      end
    end
  end
end
