# frozen_string_literal: true

module TaskerSdk
  module DomainEvents
    # Shapes the events whose `publisher` is its name. Every hook is optional.
    #
    # `step_result` is the result's envelope, `event_declaration` is the template's entry in `publishes_events`, and
    # `step_context` is what the handler was given.
    class BasePublisher
      def name = self.class.name

      def logger = Logger.instance

      def should_publish?(_step_result, _event_declaration, _step_context = nil) = true

      def transform_payload(step_result, _event_declaration, _step_context = nil) = step_result[:result] || {}

      def additional_metadata(_step_result, _event_declaration, _step_context = nil) = {}

      # Raise here to skip the event.
      def before_publish(_event_name, _payload, _metadata) = nil

      # Runs once the step's result is committed.
      def after_publish(_event_name, _payload, _metadata) = nil

      # The worker logs the error too. `payload` is nil if there was none yet.
      def on_publish_error(_event_name, _error, _payload) = nil
    end
  end
end
