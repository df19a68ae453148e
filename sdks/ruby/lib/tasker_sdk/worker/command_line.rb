# frozen_string_literal: true

module TaskerSdk
  module Worker
    # How this process was started.
    module CommandLine
      class << self
        # The words after `ruby`. Only Linux still knows Ruby's own flags, and what the program has taken out of ARGV.
        def arguments
          given = File.exist?("/proc/self/cmdline") ? File.binread("/proc/self/cmdline").split("\0") : []
          # Setting $0, as `bundle exec` does, leaves one word there.
          given.size > 1 ? given.drop(1) : [$PROGRAM_NAME, *@hidden, *ARGV]
        end

        # Takes the launcher's arguments out of ARGV, where `gets` and OptionParser would find them.
        def hide_arguments = @hidden = ARGV.slice!(0..)
      end
    end
    private_constant :CommandLine
  end
end
