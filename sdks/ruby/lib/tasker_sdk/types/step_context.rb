# frozen_string_literal: true

module TaskerSdk
  module Types
    # All that a handler is told about its step. Every hash in it takes strings or symbols as keys.
    class StepContext
      def initialize(step, missing = MissingResults.of(step))
        @step = step
        @missing = missing
      end

      def task_uuid = @step["task_uuid"]

      # The same on every attempt, so it serves as an idempotency key.
      def step_uuid = @step["step_uuid"]
      def correlation_id = @step["correlation_id"]
      def namespace_name = @step["namespace"]
      def step_name = @step["step_name"]
      def handler_name = handler.callable

      # The task's context.
      def context = Deferred.unwrap(@step["input_data"])
      def get_input(key) = field(context, key)
      alias get_task_field get_input

      # `default` stands in for a missing or null input, but not for false.
      def get_input_or(key, default = nil)
        value = get_input(key)
        value.nil? ? default : value
      end

      def step_config = handler.initialization
      def get_config(key) = field(step_config, key)

      def step_inputs = @step["step_inputs"] || IndifferentHash.new
      alias input_data step_inputs

      def dependency_results
        @dependency_results ||= Deferred.wrap(@step["dependency_results"], @missing)
      end

      def get_dependency_result(step_name) = dependency_results.get_results(step_name)
      def get_dependency_result_keys = dependency_results.keys
      def get_all_dependency_results(prefix = "") = dependency_results.results_with_prefix(prefix).values

      def get_dependency_field(step_name, *path)
        path.reduce(get_dependency_result(step_name)) do |value, key|
          field(value, key).tap { _1.refuse if _1.is_a?(MissingResults::WithheldList) }
        end
      end

      # The attempts before this one.
      def retry_count = @step["attempt"] - 1
      def max_retries = @step["max_attempts"]
      def is_retry? = retry_count.positive?
      def is_last_retry? = retry_count >= max_retries - 1
      def retryable? = max_retries > 1

      def checkpoint = @step["checkpoint"]
      def has_checkpoint? = !checkpoint.nil?
      def checkpoint_cursor = field(checkpoint, "cursor")
      def checkpoint_items_processed = field(checkpoint, "items_processed") || 0
      def accumulated_results = field(checkpoint, "accumulated_results")

      def task
        @task ||= Models::TaskWrapper.new(
          task_uuid:, context:, namespace_name:, task_name: @step["task_name"], task_version: @step["task_version"]
        )
      end

      def workflow_step
        @workflow_step ||= Models::WorkflowStepWrapper.new(
          workflow_step_uuid: step_uuid, task_uuid:, name: step_name, inputs: step_inputs,
          attempts: @step["attempt"], max_attempts: max_retries, retryable: retryable?, checkpoint:
        )
      end

      def step_definition
        @step_definition ||=
          Models::StepDefinitionWrapper.new(name: step_name, handler:, timeout_seconds: @step["timeout_seconds"])
      end

      def handler = @handler ||= HandlerDefinition.from(@step["handler"])

      # Publishers may read their step's context as a hash: `step_context.dig(:task, :context)`.
      def dig(...) = dig_part(...)
      alias [] dig

      # Ruby quotes this in a NoMethodError, which must not carry the task's inputs into a log.
      def inspect = "#<#{self.class} #{step_name}>"

      private

      # Builds only the part that is asked for, since `task` fetches a deferred context.
      def dig_part(part, *path)
        { part => (public_send(part) if %w[task workflow_step step_definition].include?(part.to_s)) }.dig(part, *path)
      end

      def field(value, key)
        value[key] if value.is_a?(Hash) || (value.is_a?(Array) && key.is_a?(Integer))
      end
    end
  end
end
