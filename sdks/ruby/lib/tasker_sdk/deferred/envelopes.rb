# frozen_string_literal: true

module TaskerSdk
  module Deferred
    # The `dependency_results` of a step with deferred results. Each method first fetches, in one request, the envelopes
    # that it could show.
    class Envelopes < Models::DependencyResultsWrapper
      READ_ONE = %i[[] assoc delete dig fetch].freeze
      READ_SOME = %i[fetch_values slice values_at].freeze
      READ_NONE = %i[[]= clear compare_by_identity? deconstruct_keys default default= default_proc default_proc=
                     each_key empty? has_key? include? key? keys length member? size store to_proc].freeze
      # Enumerable's methods go through `each`.
      READ_ALL = (Hash.instance_methods(false) | %i[freeze to_json]) - READ_ONE - READ_SOME - READ_NONE - [:any?]
      STORED = Hash.instance_method(:fetch)

      { READ_ONE => ->(_, arguments) { arguments.first(1) }, READ_SOME => ->(_, arguments) { arguments },
        READ_ALL => ->(envelopes, _) { envelopes.keys } }.each do |methods, names_read|
        methods.each do |method|
          define_method(method) do |*arguments, &block|
            fill(names_read.call(self, arguments))
            super(*arguments, &block)
          end
          ruby2_keywords(method)
        end
      end

      def any?(*pattern) = pattern.empty? && !block_given? ? !empty? : fill(keys) && super
      def count(*item) = item.empty? && !block_given? ? size : super

      private

      def fill(names)
        held = names.to_h { |name| [stored(name), STORED.bind_call(self, stored(name), nil)] }
        held.select! { |_, value| value in Placeholder }
        held.values.first.__values__.fetch(held.keys) if held.size > 1
        held.each { |name, placeholder| self[name] = placeholder.__value__ }
      end
    end
  end
end
