# frozen_string_literal: true

require_relative "command_line"
require_relative "dispatcher"
require_relative "fetcher"
require_relative "frameworks"
require_relative "loader"
require_relative "pipe"
require_relative "process_state"
require_relative "serial_runner"
require_relative "threaded_runner"

module TaskerSdk
  module Worker
    # Starts a worker from a script of your own.
    module Bootstrap
      PROTOCOL = 1
      # The features beyond 0.1.0's that this SDK supports. Its worker is sent no step that needs any other.
      FEATURES = %w[workflows threads fetch].freeze
      IN_INITIALIZER = "`Bootstrap.start!` is in a Rails initializer, which every Rails command runs before the " \
                       "application's handlers can load. Remove it, and run: " \
                       "tasker worker -- bundle exec tasker-sdk config/environment.rb"
      NO_HANDLERS = "This worker has no handlers, unless a template names a class that it can find. " \
                    "Define or require them before `Bootstrap.start!`"
      private_constant :PROTOCOL, :FEATURES, :IN_INITIALIZER, :NO_HANDLERS

      class << self
        # Under `tasker worker`, serves what the program has defined. Otherwise, becomes a `tasker worker` that runs
        # this same program. It never returns, except in a Rails initializer.
        def start!
          return start_from_initializer if RailsApp.in_initializer?

          ENV.key?("TASKER_PIPE") ? serve : become_worker
        end

        private

        # `rails server` and `rails db:migrate` go on with their own work, unless the initializer defines handlers.
        def start_from_initializer
          Logger.instance.warn(IN_INITIALIZER)
          return if Loader.launched?
          return RailsApp.after_boot { serve } if ENV.key?("TASKER_PIPE")

          become_worker if Discovery.anything_defined?
        end

        def serve
          $stdout.sync = true
          prepare
          # The variables are removed, so that the programs which handlers start do not inherit them.
          runner(ENV.delete("TASKER_PIPE"), ENV.delete("TASKER_THREADS").to_i).serve(JsonValue.generate(ready))
          exit
        end

        def prepare
          Loader.finish
          Logger.instance.warn(NO_HANDLERS) unless Loader.anything_to_serve?
          Discovery.register_handlers
          Frameworks.prepare
        end

        def runner(path, threads)
          serial = threads <= 1
          dispatcher = Dispatcher.new(around: Frameworks.method(:around), fetcher: Fetcher.new(path), blocking: serial)
          return SerialRunner.new(connect(path), dispatcher, ProcessState.new) if serial

          ActiveRecordPools.check_sizes(threads)
          ThreadedRunner.new(connect(path), dispatcher, ProcessState.new, threads)
        end

        def connect(path)
          Pipe.new(path)
        rescue SystemCallError => e
          abort "error: cannot reach the worker through TASKER_PIPE: #{e.message}"
        end

        def ready
          subscribers = DomainEvents::SubscriberRegistry.instance.subscribers.map(&:class)
          { type: "ready", protocol: PROTOCOL, features: FEATURES, resolves: true,
            callables: Registry::HandlerRegistry.instance.registered_handlers | Discovery.handler_class_names,
            publishers: DomainEvents::PublisherRegistry.instance.registered_names,
            subscribers: subscribers.map { { name: _1.to_s, patterns: _1.patterns } } }
        end

        def become_worker
          command = [RbConfig.ruby, *CommandLine.arguments]
          $stdout.flush
          exec("tasker", "worker", "--", *command)
        rescue SystemCallError => e
          abort "error: handlers run under a worker, and `tasker` did not start (#{e.message}). " \
                "Put it on the PATH, and run: tasker worker -- #{command.join(" ")}"
        end
      end
    end
  end
end
