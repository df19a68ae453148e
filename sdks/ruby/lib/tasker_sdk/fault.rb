# frozen_string_literal: true

module TaskerSdk
  # Matches every exception that the process should survive: `rescue Fault` catches a LoadError or a stack
  # overflow as well as a StandardError, and lets `exit` and signals end the process.
  module Fault
    SDK_FRAME = %r{\A#{Regexp.escape(__dir__)}/|\A<internal:.*kernel_require}
    MAX_FRAMES = 100
    MAX_CAUSES = 5
    private_constant :SDK_FRAME, :MAX_FRAMES, :MAX_CAUSES

    class << self
      def ===(error)
        error.is_a?(Exception) && !error.is_a?(SystemExit) && !error.is_a?(SignalException)
      end

      # The message, without the lines of source that Ruby 3.1 appends to a NameError's.
      def message(error)
        (error.respond_to?(:original_message) ? error.original_message : error.message).to_s
      end

      def summary(error)
        "#{error.class}: #{JsonValue.text(message(error))}"
      end

      # The error and its causes, each with the frames that belong to the user's code.
      def trace(error)
        chain = Enumerator.produce(error) { |link| link.cause or raise StopIteration }.first(1 + MAX_CAUSES)
        chain.map { |link| [summary(link), *frames(link)].join("\n  from ") }.join("\nCaused by ")
      end

      private

      # Frames below the SDK's outermost only tell how the process was started.
      def frames(error)
        frames = error.backtrace.to_a.map { |frame| JsonValue.text(frame) }
        outermost = frames.rindex { |frame| SDK_FRAME.match?(frame) } || frames.size
        frames.first(outermost).grep_v(SDK_FRAME).first(MAX_FRAMES)
      end
    end
  end
end
