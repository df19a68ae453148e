# frozen_string_literal: true

module TaskerSdk
  module Deferred
    # The deferred values of one call. Each is fetched at most once, whichever of a handler's threads reads it.
    class Values
      # A handler that has read this many results in order is taken to be walking them all.
      WALK_LENGTH = 4
      # With results this large, a request costs little beside its value.
      READ_AHEAD_BYTES = 1024 * 1024
      # The results that were last read in order, which end before `position`.
      Walk = Struct.new(:position, :results, :bytes)

      # `envelopes` lack their results. `missing` is a MissingResults, or nil.
      def initialize(fetcher, id, envelopes, missing)
        @fetcher = fetcher
        @id = id
        @envelopes = envelopes
        @names = envelopes.keys
        @missing = missing
        @walk = Walk.new(0, 0, 0)
        @lock = Mutex.new
      end

      def input
        @lock.synchronize do
          @fetcher.fetch(1, id: @id, input: true) { |value| @input = value } unless defined?(@input)
          @input
        end
      end

      def envelope(name)
        @lock.synchronize { fetch_from(name) if deferred?(name) }
        @envelopes[name]
      end

      def fetch(names) = @lock.synchronize { request(names) }

      # The task's data must not reach a log.
      def inspect = "#<deferred values>"

      private

      def deferred?(name) = @envelopes[name]&.key?("deferred")

      # A loop over names cannot be seen, only its reads. So on a walk, each request is as long as all before it.
      def fetch_from(name)
        @walk = Walk.new(@names.index(name), 0, 0) unless @names[@walk.position] == name
        position, results, bytes = *@walk
        count = results < WALK_LENGTH ? 1 : (results * [READ_AHEAD_BYTES.fdiv(bytes), 1].min).ceil
        @walk = Walk.new(position + count, results + count, bytes + request(@names[position, count]))
      end

      # Gives the bytes fetched.
      def request(names)
        results = names.select { deferred?(_1) }
        return 0 if results.empty?

        @fetcher.fetch(results.size, id: @id, results:) do |result, metadata, index|
          envelope = @envelopes[results[index]].except("deferred").update(result:, metadata:)
          @missing&.mark_lists(results[index] => envelope)
          @envelopes[results[index]] = envelope
        end
      end
    end
  end
end
