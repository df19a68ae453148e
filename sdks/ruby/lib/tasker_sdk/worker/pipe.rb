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
      # `each_line` reads 8 KiB at a time, and would wait for its turn among the handlers' threads after each read.
      READ_BYTES = 256 * 1024
      private_constant :PULL, :GRACE, :READ_BYTES

      def initialize(path)
        @socket = UNIXSocket.new(path)
        # A fork that outlived a crash would keep the pipe open.
        Forks.in_each { @socket.close }
        @writing = Mutex.new
      end

      # In a new thread, gives the block each line, and closes the queue `open` when the pipe closes.
      def listen(open, &receive)
        hide(Thread.new { watch(open, &receive) }.tap { _1.name = "tasker-pipe" })
      end

      # If the worker is gone, the thread that reads will notice.
      def write(line, pulls: 1)
        @writing.synchronize { @socket.write(line, "\n#{PULL * pulls}") }
      rescue Errno::EPIPE, Errno::ECONNRESET
        nil
      end

      private

      # Scripts join or kill every thread in `Thread.list`, and either would hang the process.
      def hide(thread)
        Thread.singleton_class.prepend(Module.new { define_method(:list) { super() - [thread] } })
      end

      def watch(open, &)
        each_line(&)
        open.close
        sleep(GRACE)
        exit!(1)
      rescue StandardError => e
        abort "error: cannot take the worker's call: #{Fault.trace(e)}"
      end

      def each_line
        chunk = String.new
        pending = String.new
        while read(chunk)
          pending << chunk
          next unless chunk.include?("\n")

          *lines, pending = pending.split("\n", -1)
          lines.each { yield _1.force_encoding(Encoding::UTF_8) }
        end
      end

      def read(chunk)
        @socket.readpartial(READ_BYTES, chunk)
      rescue SystemCallError, IOError
        nil
      end
    end
  end
end
