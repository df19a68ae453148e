# frozen_string_literal: true

module TaskerSdk
  module DomainEvents
    # Receives the `fast` and `broadcast` events of the steps that its worker runs. A subclass defines `handle(event)`.
    #
    # An event is a hash with :event_id, :event_name, :event_version, :business_payload, :metadata,
    # :execution_result and :task_sequence_step.
    class BaseSubscriber
      class << self
        # Each pattern is an event's name, or a glob in which `*` spans dots.
        def subscribes_to(*patterns)
          patterns = patterns.flatten.map(&:to_s).freeze
          define_singleton_method(:patterns) { patterns }
        end

        def patterns = ["*"]
      end

      def logger = Logger.instance

      # Return false to skip the event.
      def before_handle(_event) = true

      def after_handle(_event) = nil

      # The worker logs the error too.
      def on_handle_error(_event, _error) = nil
    end
  end
end
