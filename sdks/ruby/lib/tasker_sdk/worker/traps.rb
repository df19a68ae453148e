# frozen_string_literal: true

module TaskerSdk
  module Worker
    # What the process does on each signal between steps.
    class Traps
      # The worker decides when to stop.
      IGNORED = %w[INT TERM].freeze
      KEPT = %w[HUP QUIT USR1 USR2 ALRM CHLD PIPE].freeze

      def initialize
        @traps = KEPT.to_h { [_1, current(_1)] }.merge(IGNORED.to_h { [_1, ignore(_1)] })
        restore
      end

      def restore = @traps.each { |signal, action| Signal.trap(signal, action) }

      private

      # A trap can be read only by replacing it. Ruby's own for PIPE reads as one that would ignore it, or die.
      def current(signal)
        action = Signal.trap(signal, "DEFAULT")
        signal == "PIPE" && [nil, "SYSTEM_DEFAULT"].include?(action) ? "DEFAULT" : action
      end

      # "IGNORE" would be inherited by the programs that handlers start. A fork inherits this block, so there it
      # passes the signal on to whatever a plain script would have had.
      def ignore(signal)
        pid = Process.pid
        plain = Signal.trap(signal) { nil }
        proc do
          next if Process.pid == pid

          Signal.trap(signal, plain)
          Process.kill(signal, Process.pid)
        end
      end
    end
    private_constant :Traps
  end
end
