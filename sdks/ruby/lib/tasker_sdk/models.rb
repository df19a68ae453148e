# frozen_string_literal: true

module TaskerSdk
  # The parts of a StepContext.
  module Models
    TaskWrapper = Struct.new(:task_uuid, :context, :namespace_name, :task_name, :task_version, keyword_init: true)

    # `attempts` counts the run under way, so it is 1 on the first.
    WorkflowStepWrapper = Struct.new(
      :workflow_step_uuid, :task_uuid, :name, :inputs, :attempts, :max_attempts, :retryable, :checkpoint,
      keyword_init: true
    )

    StepDefinitionWrapper = Struct.new(:name, :handler, :timeout_seconds, keyword_init: true)

    # The result envelope of each ancestor, by its step's name.
    class DependencyResultsWrapper < IndifferentHash
      # `missing` is a MissingResults, or nil if the worker sent them all.
      def self.of(envelopes, missing)
        missing&.mark_lists(envelopes)
        self[envelopes].tap { _1.instance_variable_set(:@missing, missing) }
      end

      # Hash asks this for a key that `[]`, `dig` or `values_at` does not find.
      def default(step_name = nil) = step_name && @missing&.read(step_name.to_s)

      def fetch(step_name, ...)
        default(step_name) unless key?(step_name)
        super
      end

      %i[fetch_values slice].each do |method|
        define_method(method) do |*step_names, &block|
          values_at(*step_names)
          super(*step_names, &block)
        end
      end

      # The whole envelope.
      def get_result(step_name) = self[step_name]

      # What the step's handler returned.
      def get_results(step_name) = dig(step_name, "result")

      # What the steps whose names begin with `prefix` returned, by name.
      def results_with_prefix(prefix)
        names = keys.select { _1.start_with?(prefix.to_s) }
        @missing&.check_prefix(prefix.to_s, found: names.any?)
        fill(names)
        IndifferentHash[names.to_h { [_1, get_results(_1)] }.compact]
      end

      private

      # Fetches those of these envelopes that are deferred, which here is none.
      def fill(_names) = nil
    end
  end
end
