# frozen_string_literal: true

module TaskerSdk
  module BatchProcessing
    # What a batch's workers returned, as the step that joins them sees it.
    class BatchAggregationScenario
      attr_reader :batchable_result, :batch_results

      def initialize(dependency_results, analyzer_step, worker_prefix)
        @batchable_result = dependency_results.get_results(analyzer_step)
        workers = dependency_results.results_with_prefix(worker_prefix).except(analyzer_step)
        @batch_results = only_a_placeholder_ran?(workers) ? IndifferentHash.new : workers
      end

      def worker_count = batch_results.size
      def no_batches? = batch_results.empty?
      def with_batches? = !no_batches?

      private

      def only_a_placeholder_ran?(workers)
        # It was skipped, was resolved by hand, or had a failure that is tolerated.
        return workers.one? && workers.keys.first.end_with?("_000") if batchable_result.nil?

        # `Array` keeps a withheld list, which is never empty, from being read.
        batchable_result in { batch_processing_outcome: { type: "no_batches" } | { cursor_configs: Array[] } }
      end
    end
  end
end
