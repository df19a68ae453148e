# frozen_string_literal: true

require_relative "deferred/envelopes"
require_relative "deferred/placeholder"
require_relative "deferred/values"

module TaskerSdk
  # Makes the values that the worker sends only on request read like those that came with their step.
  module Deferred
    class << self
      # Puts a Placeholder wherever the call's step lacks a value. The context swaps them out as they are read.
      def mark(call, fetcher)
        step = call["step"] or return
        envelopes = step["dependency_results"] || {}
        deferred = envelopes.select { |_, envelope| envelope["deferred"] }
        values = Values.new(fetcher, call["id"], deferred, Types::MissingResults.of(step))
        step["input_data"] = Placeholder.new(values, nil) if step["input_deferred"]
        deferred.each_key { envelopes[_1] = Placeholder.new(values, _1) }
      end

      # The step's `dependency_results`.
      def wrap(envelopes, missing)
        (envelopes.values.any?(Placeholder) ? Envelopes : Models::DependencyResultsWrapper).of(envelopes, missing)
      end

      def unwrap(value) = (value in Placeholder) ? value.__value__ : value

      # Fetches in one request the results that are about to be read.
      def prefetch(context, names)
        results = context.dependency_results if context.is_a?(Types::StepContext)
        results.values_at(*names.select { results.key?(_1) }) if results.is_a?(Envelopes)
      end
    end
  end
  private_constant :Deferred
end
