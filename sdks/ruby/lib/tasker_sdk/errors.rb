# frozen_string_literal: true

module TaskerSdk
  # What a handler raises to fail its step. The class decides whether the step is tried again.
  module Errors
    class Error < StandardError
      attr_reader :error_code, :status_code, :retry_after, :context

      def initialize(message = nil, error_code: nil, status_code: nil, retry_after: nil, context: {})
        super(message)
        @error_code = error_code
        @status_code = status_code
        @retry_after = retry_after
        @context = context
      end
    end

    # `retry_after`, in seconds, replaces the step's own backoff.
    class RetryableError < Error; end

    class NetworkError < RetryableError; end

    class TimeoutError < RetryableError
      attr_reader :timeout_duration

      def initialize(message = nil, timeout_duration: nil, context: {}, **details)
        super(message, context: { timeout_duration: }.compact.merge(context.to_h), **details)
        @timeout_duration = timeout_duration
      end
    end

    class PermanentError < Error; end

    class ConfigurationError < PermanentError; end

    class DatabaseError < PermanentError; end

    class ValidationError < PermanentError
      attr_reader :field

      def initialize(message = nil, field: nil, context: {}, **details)
        super(message, context: { field: }.compact.merge(context.to_h), **details)
        @field = field
      end
    end

    class NotFoundError < PermanentError
      attr_reader :resource_type

      def initialize(message = nil, resource_type: nil, context: {}, **details)
        super(message, context: { resource_type: }.compact.merge(context.to_h), **details)
        @resource_type = resource_type
      end
    end

    # No resolver supplies the step's callable, or the handler lacks the step's method.
    class HandlerNotFoundError < PermanentError; end

    # An ancestor has a result that the worker did not send, such as one from a large batch.
    class ResultWithheldError < PermanentError; end

    # The worker cannot supply a result or the task's context now. It disregards how the call ends.
    class ResultUnavailableError < RetryableError; end

    # A result cannot be written as JSON.
    class SerializationError < PermanentError; end
  end
end
