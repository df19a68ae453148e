# frozen_string_literal: true

module TaskerSdk
  module Types
    # The outcome of a call of a handler: a Success, an Error or a CheckpointYield.
    module StepHandlerCallResult
      module Kind
        def success? = is_a?(Success)
        alias success success?

        def checkpoint? = is_a?(CheckpointYield)
      end

      Success = Struct.new(:result, :metadata, keyword_init: true) { include Kind }

      Error = Struct.new(
        :message, :error_type, :error_code, :retryable, :metadata, :retry_after, :status_code, :context, :backtrace,
        keyword_init: true
      ) { include Kind }

      CheckpointYield = Struct.new(:cursor, :items_processed, :accumulated_results, :delay, keyword_init: true) do
        include Kind
      end

      class << self
        def success(result: nil, metadata: {})
          Success.new(result: result.nil? ? {} : result, metadata:)
        end

        def error(message:, error_type: ErrorTypes::UNEXPECTED_ERROR, error_code: nil, retryable: false, metadata: {})
          Error.new(message:, error_type:, error_code:, retryable:, metadata:)
        end

        # `delay` puts the next call off, by seconds or an Active Support duration. No worker is held meanwhile.
        def checkpoint_yield(cursor:, items_processed:, accumulated_results: nil, delay: nil)
          CheckpointYield.new(cursor:, items_processed:, accumulated_results:, delay:)
        end

        # Reads what a block returned.
        def from_value(value)
          return value if value.is_a?(Kind)

          success(result: value.nil? || JsonValue.object?(value) ? value : { "result" => value })
        end

        # Reads what a class's method returned, where a hash whose `success` is true or false is a result too.
        def from_handler_output(output)
          return from_value(output) unless output.is_a?(Hash)

          case output.fetch(:success) { output.fetch("success", nil) }
          when true then success(result: output, **fields(output, :result, :metadata))
          when false
            error(message: "The handler returned success: false",
                  **fields(output, :message, :error_type, :error_code, :retryable, :metadata))
          else success(result: output)
          end
        end

        def from_exception(exception)
          error_type = ErrorTypes.of(exception)
          Error.new(
            message: error_type == ErrorTypes::UNEXPECTED_ERROR ? Fault.summary(exception) : Fault.message(exception),
            error_type:, retryable: !exception.is_a?(Errors::PermanentError), metadata: {},
            backtrace: Fault.trace(exception), **details(exception)
          )
        end

        private

        def fields(hash, *names)
          names.to_h { |name| [name, hash.fetch(name) { hash.fetch(name.name, nil) }] }.compact
        end

        def details(exception)
          context = { exception_class: exception.class.to_s }
          return { context: } unless exception.is_a?(Errors::Error)

          { error_code: exception.error_code, retry_after: exception.retry_after, status_code: exception.status_code,
            context: JsonValue.as_object(exception.context).merge(context) }
        end
      end
    end
  end
end
