# frozen_string_literal: true

module TaskerSdk
  module Worker
    # Keeps a handler's forks from acting as the process that serves the worker.
    module Forks
      class << self
        # A fork that was given no block returns through the handler. It then ends, as at the end of a script.
        def contain
          pid = Process.pid
          yield.tap { exit unless Process.pid == pid }
        rescue Fault => e
          Process.pid == pid ? raise : abort(Fault.trace(e))
        end

        # Runs the block at the start of each fork.
        def in_each(&prepare)
          Process.singleton_class.prepend(Module.new do
            define_method(:_fork) { super().tap { prepare.call if _1.zero? } }
          end)
        end
      end
    end
    private_constant :Forks
  end
end
