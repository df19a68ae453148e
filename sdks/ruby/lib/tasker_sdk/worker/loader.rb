# frozen_string_literal: true

require_relative "discovery"
require_relative "source_files"

module TaskerSdk
  module Worker
    # Loads the launcher's files, and the handlers that an autoloader would leave until something names them.
    module Loader
      @pending = []
      @loaded = []

      class << self
        def launch(files)
          @launched = true
          @pending = files.dup
          finish
        end

        def launched? = @launched

        # A file may call `Bootstrap.start!`, which calls this again and so loads the files after it.
        def finish
          load_file(@pending.shift) until @pending.empty?
          RailsApp.handlers_folder&.then { |folder| SourceFiles.under(folder).each { load_file(_1) } }
          return unless launched?

          eager_load unless anything_to_serve? || event_classes?
          Discovery.register_publishers
          Discovery.register_subscribers
        end

        def anything_to_serve? = Discovery.anything_defined? || plain_handler?

        private

        # `require` does not run a file again that another has already required.
        def load_file(file)
          @loaded << file
          file.end_with?(".rb") ? require(file) : load(file)
        rescue NameError => e
          # Zeitwerk expects each file to define a constant, which a file of blocks need not. It has run by now.
          raise unless e.class.name == "Zeitwerk::NameError" && e.message.include?(file) # rubocop:disable Style/ClassEqualityComparison
        end

        def event_classes? = [DomainEvents::BasePublisher, DomainEvents::BaseSubscriber].any? { _1.subclasses.any? }

        def eager_load
          return RailsApp.current.eager_load! if RailsApp.current

          ::Zeitwerk::Loader.eager_load_all if defined?(::Zeitwerk::Loader)
        end

        # A class needs only `call` to be a handler. Libraries are full of those, so only these files' classes count.
        def plain_handler?
          files = [$PROGRAM_NAME, *@loaded]
          ObjectSpace.each_object(Class).any? do |found|
            found.public_method_defined?(:call) && !found.singleton_class? &&
              files.include?(found.instance_method(:call).source_location&.first)
          end
        end
      end
    end
    private_constant :Loader
  end
end
