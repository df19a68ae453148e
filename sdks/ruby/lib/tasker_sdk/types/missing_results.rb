# frozen_string_literal: true

module TaskerSdk
  module Types
    # The worker's account of the ancestors' results that a step was not sent: some do not exist, and some are withheld.
    class MissingResults
      # Stands in for a list that was withheld from a result, whose other parts can still be read. It is no Array,
      # since Ruby reads an Array's items without calling its methods.
      class WithheldList
        def initialize(message)
          @message = message
        end

        def refuse(*, **) = raise(Errors::ResultWithheldError, @message)

        (Array.instance_methods - Object.instance_methods + %i[== to_s to_json as_json]).each do |reader|
          alias_method reader, :refuse
        end

        def inspect = "#<withheld: #{@message}>"
      end

      # Nil if nothing is missing.
      def self.of(step) = step["missing_results"]&.then { new(_1) }

      def initialize(entries)
        @lists, @results = entries.partition { _1["path"] }
        @read = []
      end

      # Why each result that was read as nil does not exist.
      def explanations = @read.uniq

      # Gives nil for a result that does not exist, and raises for one that is withheld.
      def read(name)
        entry = @results.find { |candidate| candidate["steps"].any? { matches?(_1, name) } } or return
        raise Errors::ResultWithheldError, message(name, entry) if entry["withheld"]

        @read << message(name, entry)
        nil
      end

      # Raises if a withheld result could begin with `prefix`. The pattern `*` counts only if none was `found`.
      def check_prefix(prefix, found:)
        @results.select { _1["withheld"] }.each do |entry|
          pattern = entry["steps"].find { _1 == "*" ? !found : _1.start_with?(prefix) || covers?(_1, prefix) }
          raise Errors::ResultWithheldError, message(pattern == "*" ? "#{prefix}*" : pattern, entry) if pattern
        end
      end

      # Puts a WithheldList in the place of each list that the worker emptied. A deferred envelope is passed over.
      def mark_lists(envelopes)
        @lists.product(envelopes.keys) do |entry, name|
          next unless entry["steps"].any? { matches?(_1, name) }

          *parents, key = "result", *entry["path"]
          holder = parents.reduce(envelopes[name]) { |value, part| value[part] if value in Hash }
          holder[key] = WithheldList.new(message(name, entry)) if holder.is_a?(Hash) && holder.key?(key)
        end
      end

      private

      def matches?(pattern, name) = pattern == name || covers?(pattern, name)

      def covers?(pattern, name) = pattern.end_with?("*") && name.start_with?(pattern.chop)

      def message(name, entry) = %(step "#{name}" #{entry["reason"]})
    end
  end
end
