# frozen_string_literal: true

require_relative "resolvers"

module TaskerSdk
  module Registry
    # Asks resolvers for a handler, from the lowest priority number. Ties are asked in the order they were added.
    class ResolverChain
      attr_reader :resolvers

      def initialize(*resolvers)
        @resolvers = []
        resolvers.each { add_resolver(_1) }
      end

      def add_resolver(resolver)
        missing = %i[name priority can_resolve? resolve].reject { resolver.respond_to?(_1) }
        raise ArgumentError, "the resolver #{resolver.class} must define #{missing.join(", ")}" if missing.any?

        resolvers.insert(resolvers.count { _1.priority <= resolver.priority }, resolver)
        self
      end

      # Whether any resolver can, whichever the definition names: a step with a wrong `resolver` should fail, not wait.
      def can_resolve?(definition) = resolvers.any? { _1.can_resolve?(definition, definition.initialization) }

      # A handler, or nil. A resolver may supply a class, and then this is a new instance of it.
      def resolve(definition)
        config = definition.initialization
        candidates(definition.resolver).each do |resolver|
          handler = resolver.can_resolve?(definition, config) && resolver.resolve(definition, config)
          return handler.is_a?(Class) ? instantiate(handler, config) : handler if handler
        end
        nil
      end

      private

      def candidates(name)
        return resolvers unless name

        named = resolvers.select { _1.name.to_s == name }
        return named if named.any?

        raise Errors::HandlerNotFoundError,
              "There is no resolver called #{name}; there are #{resolvers.map(&:name).join(", ")}"
      end

      def instantiate(handler_class, config)
        parameters = handler_class.instance_method(:initialize).parameters
        takes_config = parameters.any? { |parameter| parameter in [:key | :keyreq, :config] | [:keyrest, *] }
        takes_config ? handler_class.new(config:) : handler_class.new
      end
    end
  end
end
