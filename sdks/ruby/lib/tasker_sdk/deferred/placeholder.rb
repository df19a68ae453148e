# frozen_string_literal: true

module TaskerSdk
  module Deferred
    # Holds the place of an envelope or of the task's context. Ruby copies a Hash without calling its methods, as in
    # `{**results}`, so a handler can get hold of one. It then acts as the value.
    class Placeholder < BasicObject
      # `name` is a step's, or nil for the context.
      def initialize(values, name)
        @values = values
        @name = name
      end

      def __values__ = @values
      def __value__ = @name ? @values.envelope(@name) : @values.input

      def ==(other) = __value__ == other

      def method_missing(...) = __value__.public_send(...)
      def respond_to_missing?(name, _all) = __value__.respond_to?(name)

      def _dump(_depth) = ::Marshal.dump(__value__)
      def self._load(bytes) = ::Marshal.load(bytes) # rubocop:disable Security/MarshalLoad
    end
  end
end
