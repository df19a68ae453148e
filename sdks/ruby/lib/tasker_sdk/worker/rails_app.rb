# frozen_string_literal: true

module TaskerSdk
  module Worker
    # What the SDK knows of a Rails application.
    module RailsApp
      class << self
        # The application that the program has defined, if any.
        def current = (::Rails.application if defined?(::Rails) && ::Rails.respond_to?(:application))

        # The file that boots the application, if `path` is its root or is in its `app` folder.
        def environment_for(path)
          roots = [path, *"#{path}/".enum_for(:scan, %r{/app(?=/)}).map { Regexp.last_match.pre_match }]
          roots.filter_map do |root|
            environment = File.join(root, "config/environment.rb")
            environment if File.file?(environment) && rails?(File.join(root, "config/application.rb"))
          end.first
        end

        def handlers_folder = current&.root&.join("app/handlers")&.then { _1.to_s if _1.directory? }

        # While a file of `config/initializers` runs, the application's classes cannot be loaded yet.
        def in_initializer? = current && caller_locations.any? { _1.base_label == "load_config_initializer" }

        def after_boot
          current.config.after_initialize do |application|
            application.reload_routes!
            yield
          end
        end

        # `rails runner` runs its script inside the executor, which then would do nothing around each step.
        def leave_executor
          executor = current&.executor
          executor.run!(reset: true).complete! if executor&.active?
        end

        private

        def rails?(application) = File.file?(application) && File.binread(application).include?("Rails::Application")
      end
    end
    private_constant :RailsApp
  end
end
