# frozen_string_literal: true

require_relative "discovery"
require_relative "dispatcher"
require_relative "pipe"
require_relative "process_state"

module TaskerSdk
  module Worker
    # Starts a worker from a script of your own.
    module Bootstrap
      PROTOCOL = 1
      private_constant :PROTOCOL

      class << self
        # Under `tasker worker`, serves what the program has defined. Otherwise, becomes a `tasker worker` that runs
        # this same program. It never returns.
        def start!
          # Removed from the environment, so that the programs which handlers start do not inherit it.
          path = ENV.delete("TASKER_PIPE")
          path ? serve(path) : become_worker
        end

        private

        def serve(path)
          $stdout.sync = true
          # The worker decides when to stop. "IGNORE" would be inherited by the programs that handlers start.
          %w[INT TERM].each { |signal| trap(signal) { nil } }
          Discovery.register_handlers
          dispatcher = Dispatcher.new
          state = ProcessState.new
          connect(path).serve(JSON.generate(ready)) { |call| restored(dispatcher.answer(call), state) }
          exit
        end

        def restored(answer, state)
          state.restore
          answer
        rescue StandardError
          Answer.retiring(answer)
        end

        def connect(path)
          Pipe.new(path)
        rescue SystemCallError => e
          abort "error: cannot reach the worker through TASKER_PIPE: #{e.message}"
        end

        def ready
          subscribers = DomainEvents::SubscriberRegistry.instance.subscribers.map(&:class)
          { type: "ready", protocol: PROTOCOL, resolves: true,
            callables: Registry::HandlerRegistry.instance.registered_handlers | Discovery.handler_class_names,
            publishers: DomainEvents::PublisherRegistry.instance.registered_names,
            subscribers: subscribers.map { { name: _1.to_s, patterns: _1.patterns } } }
        end

        def become_worker
          command = own_command
          $stdout.flush
          exec("tasker", "worker", "--", *command)
        rescue SystemCallError => e
          abort "error: handlers run under a worker, and `tasker` did not start (#{e.message}). " \
                "Put it on the PATH, and run: tasker worker -- #{command.join(" ")}"
        end

        # Only Linux still knows Ruby's own flags, and the arguments that the program has taken out of ARGV.
        def own_command
          given = File.exist?("/proc/self/cmdline") ? File.binread("/proc/self/cmdline").split("\0") : []
          # Setting $0, as `bundle exec` does, leaves one word there.
          [RbConfig.ruby, *(given.size > 1 ? given.drop(1) : [$PROGRAM_NAME, *ARGV])]
        end
      end
    end
  end
end
