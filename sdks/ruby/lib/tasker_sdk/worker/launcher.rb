# frozen_string_literal: true

require_relative "bootstrap"
require_relative "command_line"

module TaskerSdk
  module Worker
    # `tasker-sdk PATH…`: loads files and folders, and serves every handler, publisher and subscriber in them.
    module Launcher
      USAGE = <<~TEXT
        Usage: tasker worker -- ruby -S tasker-sdk PATH...

        Serves the handlers, publishers and subscribers in each file, and in the .rb files under each folder.
        For a Rails application, name its folder.
      TEXT
      EXECUTABLE = File.expand_path("../../../exe/tasker-sdk", __dir__)
      private_constant :USAGE, :EXECUTABLE

      class << self
        def run(paths)
          return puts(USAGE) if paths.intersect?(%w[-h --help])

          check(paths)
          CommandLine.hide_arguments
          $stdout.sync = true
          load_all(paths)
          abort nothing_to_serve(paths) unless Loader.anything_to_serve?
          Bootstrap.start!
        end

        private

        def check(paths)
          abort USAGE if paths.empty?
          absent = paths.find { !File.exist?(_1) }
          abort "error: #{File.expand_path(absent)} does not exist; name a Ruby file, or a folder of them" if absent
        end

        def load_all(paths)
          folder = Dir.pwd
          bundled = defined?(::Bundler)
          Loader.launch(SourceFiles.for(paths))
        rescue Fault => e
          restart_in_bundle(paths, folder) if !bundled && bundle_conflict?(e)
          abort "error: cannot load the handlers: #{Fault.trace(e)}"
        end

        # The SDK has loaded `json` and `time` by the time a file sets Bundler up, and the Gemfile may want others.
        def bundle_conflict?(error)
          defined?(::Bundler) && error.is_a?(Gem::LoadError) && error.message.include?("already activated") &&
            ::Bundler.default_gemfile.file?
        end

        def restart_in_bundle(paths, folder)
          flags = CommandLine.arguments.take_while { _1 != "-S" && !_1.end_with?("tasker-sdk") }
          exec({ "BUNDLE_GEMFILE" => ::Bundler.default_gemfile.to_s },
               RbConfig.ruby, "-rbundler/setup", *flags, EXECUTABLE, *paths, chdir: folder)
        end

        def nothing_to_serve(paths)
          "error: there is no handler in #{paths.join(", ")}; " \
            "define one with `step_handler`, or extend TaskerSdk::StepHandler::Base"
        end
      end
    end
  end
end
