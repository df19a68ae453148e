# frozen_string_literal: true

require_relative "leftover_threads"
require_relative "traps"

module TaskerSdk
  module Worker
    # The settings of the whole process as they were after loading, which a handler may change and forget.
    class ProcessState
      # `$stdout` and its like may be given another object, and the stream itself may be reopened on another file.
      class Stream
        def initialize(io)
          @io = io
          @copy = io.dup
          @sync = io.sync
          @file = file
        end

        def reopened? = file != @file

        def restore
          @io.reopen(@copy) if reopened?
          @io.sync = @sync
        end

        private

        # Unlike `File.identical?`, this does not give up the thread's turn.
        def file = @io.stat.then { [_1.dev, _1.ino] }
      end

      def initialize
        @traps = Traps.new
        @threads = LeftoverThreads.new
        @folder = Dir.pwd
        @umask = File.umask
        @arguments = ARGV.dup
        @environment = environment
        @features = $LOADED_FEATURES.size
        @globals = [$stdin, $stdout, $stderr]
        @streams = [STDIN, STDOUT, STDERR].reject(&:closed?).map { Stream.new(_1) } # rubocop:disable Style/GlobalStdStream
      end

      # Gives false if it cannot, as when the folder is gone or a stream was closed.
      def restore = fit? { put_back }

      # For when other steps are running. A change may be theirs, so it cannot be undone.
      def unchanged?
        fit? do
          raise "it changed the working folder" unless Dir.pwd == @folder
          raise "it changed the umask" if umask_changed?
          raise "it changed ARGV" unless ARGV == @arguments
          raise "it changed a standard stream" if @globals != [$stdin, $stdout, $stderr] || @streams.any?(&:reopened?)

          check_environment
        end
      end

      private

      def fit?
        yield
        true
      rescue StandardError => e
        Logger.instance.warn("This process is replaced after a handler: #{e.message}") unless $stderr.closed?
        false
      end

      def put_back
        @threads.disarm_all
        @traps.restore
        $stdin, $stdout, $stderr = @globals
        @streams.each(&:restore)
        ARGV.replace(@arguments) unless ARGV == @arguments
        File.umask(@umask)
        Dir.chdir(@folder) unless File.identical?(".", @folder)
        reap_children
        check_environment
      end

      # Only setting it reads it. With no argument it is 0 for a moment, in which another thread may create a file.
      def umask_changed?
        umask = File.umask(@umask)
        File.umask(umask) unless umask == @umask
        umask != @umask
      end

      # It is not put back, since code that sets a variable only once would lose it. What a library sets as it is first
      # required is kept, or no process would last more than one step.
      def check_environment
        before = @environment
        @environment = environment
        required = @features != $LOADED_FEATURES.size
        @features = $LOADED_FEATURES.size
        return if required || @environment == before

        was, now = [before, @environment].map(&:transpose)
        name, = ((now - was) + (was - now)).first
        raise "it changed the environment variable #{name}" if name
      end

      # This takes half the time of `ENV.to_h`.
      def environment = [ENV.keys, ENV.values]

      # The next step's `Process.wait` would be given one of these. Another thread may still want its status, though.
      def reap_children
        nil while (Thread.list - [Thread.main, Thread.current]).empty? && Process.wait(-1, Process::WNOHANG)
      rescue Errno::ECHILD
        nil
      end
    end
    private_constant :ProcessState
  end
end
