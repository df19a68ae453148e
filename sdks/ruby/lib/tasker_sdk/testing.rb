# frozen_string_literal: true

require_relative "../tasker_sdk"
require_relative "worker/discovery"
require_relative "worker/dispatcher"

module TaskerSdk
  # Runs a handler in a unit test, with no server. The step and its answer are written as JSON and read back by the
  # code that serves a worker, so a result that cannot be stored fails here too.
  module Testing
    TASK_UUID = "00000000-0000-7000-8000-000000000001"
    STEP_UUID = "00000000-0000-7000-8000-000000000002"

    class << self
      # Calls `handler` once, and returns a Success, an Error or a CheckpointYield.
      #
      # `handler` is a class, an object or a callable's name. `inputs` is the task's context, `dependencies` has what
      # each ancestor returned, and `config` is the step's settings. `step_inputs` is laid over that, to make
      # its inputs. `checkpoint` may be the CheckpointYield of an earlier call.
      def run(handler, inputs: {}, dependencies: {}, config: {}, step_inputs: {}, method: "call", resolver: nil,
              attempt: 1, max_attempts: 3, checkpoint: nil)
        callable, handlers = register(handler)
        checkpoint &&= checkpoint.to_h.except(:delay)
        step = { **identity, handler: { callable:, method:, resolver:, initialization: config }, attempt:,
                             max_attempts:, checkpoint:, input_data: inputs, step_inputs: config.merge(step_inputs),
                             dependency_results: dependencies.transform_values { envelope(_1) } }
        call = JsonValue.generate({ type: "step", id: 1, step: JsonValue.strict(step, "step") })
        Worker::Answer.read(Worker::Dispatcher.new(handlers:).answer(call))
      end

      private

      def register(handler)
        if handler.is_a?(String) || handler.is_a?(Symbol)
          Worker::Discovery.register_handlers
          return [handler, Registry::HandlerRegistry.instance]
        end

        callable = handler.respond_to?(:handler_name) ? handler.handler_name : handler
        [callable.to_s, Registry::HandlerRegistry.new.tap { _1.register_handler(callable, handler) }]
      end

      def identity
        { task_uuid: TASK_UUID, step_uuid: STEP_UUID, correlation_id: TASK_UUID, namespace: "default",
          task_name: "test", task_version: "1.0.0", step_name: "test" }
      end

      def envelope(result)
        { step_uuid: STEP_UUID, success: true, status: "completed", result:, error: nil, metadata: { custom: {} } }
      end
    end
  end
end
