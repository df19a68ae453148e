# frozen_string_literal: true

module TaskerSdk
  module Worker
    # Writes a result as a line of the pipe.
    module Answer
      # The worker treats a longer line as a crash.
      MAX_LINE_BYTES = 264 * 1024 * 1024
      DELAYS = (0..(3650 * 24 * 60 * 60))
      Result = Types::StepHandlerCallResult
      KINDS = { "success" => Result::Success, "failure" => Result::Error,
                "checkpoint" => Result::CheckpointYield }.freeze
      private_constant :MAX_LINE_BYTES, :DELAYS, :Result, :KINDS

      class << self
        # Raises a SerializationError if it cannot.
        def line(id, result, **about)
          line = JsonValue.generate(fields(result).update(about, id:))
          return line if line.bytesize < MAX_LINE_BYTES

          raise Errors::SerializationError,
                "The result has #{line.bytesize} bytes, which is too many; store it elsewhere and return its address"
        end

        # The result that a line holds.
        def read(line)
          answer = IndifferentHash.parse(line)
          kind = KINDS.fetch(answer["type"])
          kind.new(**answer.slice(*kind.members).symbolize_keys)
        end

        # The same answer, with a request for no more calls.
        def retiring(line) = %(#{line.chop},"retire":true})

        private

        def fields(result)
          case result
          when Result::Success then success(result)
          when Result::Error then failure(result)
          else checkpoint(result)
          end
        end

        def success(result)
          { type: "success", result: strict(result.result, "result"),
            metadata: strict(JsonValue.as_object(result.metadata), "metadata") }
        end

        def strict(value, name) = PlainJson.copy(value) { JsonValue.strict(value, name) }

        def failure(result)
          texts = { error_code: result.error_code, backtrace: result.backtrace }.compact
          texts.update(message: result.message, error_type: result.error_type)
          objects = { metadata: result.metadata, context: result.context }.compact
          { type: "failure", retryable: result.retryable ? true : false, **numbers(result),
            **texts.transform_values { JsonValue.text(_1) },
            **objects.to_h { |name, value| [name, JsonValue.lenient(JsonValue.as_object(value), name)] } }
        end

        # These often come straight from a header, as text. An invalid one must not keep the failure from being sent.
        def numbers(result)
          seconds = Float(result.retry_after, exception: false)
          status = Integer(result.status_code, exception: false)
          { retry_after: (seconds if (0...Float::INFINITY).cover?(seconds)),
            status_code: (status if (100..999).cover?(status)) }.compact
        end

        def checkpoint(result)
          unless result.items_processed.is_a?(Integer) && (0...(2**63)).cover?(result.items_processed)
            raise Errors::SerializationError, "items_processed must be an integer of 0 or more"
          end

          progress = result.to_h.except(:delay).to_h { |name, value| [name, strict(value, name)] }
          { type: "checkpoint", **progress, **delay(result.delay) }
        end

        # An Active Support duration says that it is a Numeric.
        def delay(given)
          return {} if given.nil?
          return { delay: given.to_f } if given.is_a?(Numeric) && given.real? && DELAYS.cover?(given.to_f)

          raise Errors::SerializationError,
                "delay must be seconds or a duration, from 0 to 3650 days, and is #{given.inspect}"
        end
      end
    end
  end
end
