# frozen_string_literal: true

module TaskerSdk
  module Types
    # The usual values of a failure's `error_type`. Any text will do, since only `retryable` decides a retry.
    module ErrorTypes
      PERMANENT_ERROR = "PermanentError"
      RETRYABLE_ERROR = "RetryableError"
      VALIDATION_ERROR = "ValidationError"
      UNEXPECTED_ERROR = "UnexpectedError"
      STEP_COMPLETION_ERROR = "StepCompletionError"

      def self.of(exception)
        case exception
        when Errors::HandlerNotFoundError then "handler_not_found"
        when Errors::ResultWithheldError then "result_withheld"
        when Errors::ResultUnavailableError then "result_unavailable"
        when Errors::SerializationError then "serialization_error"
        when Errors::ValidationError then VALIDATION_ERROR
        when Errors::PermanentError then PERMANENT_ERROR
        when Errors::RetryableError then RETRYABLE_ERROR
        else UNEXPECTED_ERROR
        end
      end
    end
  end
end
