# frozen_string_literal: true

require_relative "base_subscriber"

module TaskerSdk
  module DomainEvents
    # The subscribers of this process, in the order of registration.
    class SubscriberRegistry
      def self.instance = @instance ||= new

      attr_reader :subscribers
      # A subscriber needs no starting, but upstream's scripts ask for it.
      alias start_all! subscribers

      def initialize
        @subscribers = []
      end

      # Takes a subscriber, or its class.
      def register(subscriber)
        subscriber = subscriber.new if subscriber.is_a?(Class)
        unless subscriber.is_a?(BaseSubscriber) && subscriber.respond_to?(:handle)
          raise ArgumentError, "#{subscriber.class} must extend BaseSubscriber and define `handle(event)`"
        end

        subscribers << subscriber
        subscriber
      end
      alias register_instance register
    end
  end
end
