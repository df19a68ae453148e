# frozen_string_literal: true

require_relative "rails_app"

module TaskerSdk
  module Worker
    # The files that the launcher's paths stand for, in the order to load them.
    module SourceFiles
      # Loading a test would run it, and a vendored gem is loaded by whatever requires it.
      SKIPPED_FOLDERS = %w[test spec vendor node_modules].freeze
      SKIPPED_FILES = /_(test|spec)\.rb\z/

      class << self
        def for(paths)
          paths = paths.map { File.realpath(_1) }
          environments = paths.filter_map { RailsApp.environment_for(_1) }
          # Rails loads its own root, where `db/seeds.rb` and the like must not run.
          paths -= environments.map { File.dirname(_1, 2) }
          environments.uniq | paths.flat_map { File.directory?(_1) ? under(_1) : _1 }
        end

        def under(folder) = walk(folder, []).sort

        private

        # A glob does not follow a link to a folder, and that is how Kubernetes mounts a ConfigMap's subfolders.
        def walk(folder, enclosing)
          real = File.realpath(folder)
          return [] if enclosing.any? { _1 == real || _1.start_with?("#{real}/") } || !File.readable?(folder)

          Dir.children(folder).grep_v(/\A\./).flat_map do |name|
            path = File.join(folder, name)
            next SKIPPED_FOLDERS.include?(name) ? [] : walk(path, [*enclosing, real]) if File.directory?(path)

            source?(name) ? path : []
          end
        end

        def source?(name) = name.end_with?(".rb") && !SKIPPED_FILES.match?(name)
      end
    end
    private_constant :SourceFiles
  end
end
