# frozen_string_literal: true

require_relative "active_record_pools"
require_relative "rails_app"

module TaskerSdk
  module Worker
    # Does around each call what Rails does around a job, for those of its parts that the program has loaded.
    module Frameworks
      class << self
        def prepare
          RailsApp.leave_executor
          ActiveRecordPools.release
        end

        def around(&)
          executor = RailsApp.current&.executor
          executor ? executor.wrap { tidily(&) } : tidily(&)
        end

        private

        def tidily
          ActiveRecordPools.disable_query_cache
          settings = thread_settings.to_h { |owner, name| [[owner, name], owner.public_send(name)] }
          yield
        ensure
          settings&.each { |(owner, name), was| owner.public_send("#{name}=", was) if owner.public_send(name) != was }
          ActiveRecordPools.release
          ::ActiveSupport::CurrentAttributes.clear_all if current_attributes?
        end

        # The executor leaves these as the last job set them.
        def thread_settings
          [([Time, :zone] if Time.respond_to?(:zone=)), ([::I18n, :locale] if loaded?(Object, :I18n))].compact
        end

        def current_attributes? = loaded?(Object, :ActiveSupport) && loaded?(::ActiveSupport, :CurrentAttributes)

        def loaded?(scope, name) = scope.const_defined?(name, false) && !scope.autoload?(name)
      end
    end
    private_constant :Frameworks
  end
end
