# frozen_string_literal: true

module TaskerSdk
  module Worker
    # Finds the handlers, publishers and subscribers that have been defined as classes and not registered.
    module Discovery
      class << self
        # The names that `class_constant` is sure to resolve. Announcing them saves a `resolve` call.
        def handler_class_names = handler_classes.map(&:name)

        # Registers each class that defines `handler_name` under that name, unless the name is taken.
        def register_handlers(registry = Registry::HandlerRegistry.instance)
          taken = registry.registered_handlers
          handler_classes.each do |handler_class|
            name = declared_name(handler_class)
            registry.register_handler(name, handler_class) if name && !taken.include?(name)
          end
        end

        def register_publishers(registry = DomainEvents::PublisherRegistry.instance)
          register_missing(DomainEvents::BasePublisher, registry, registry.publishers) do |parent|
            parent.method_defined?(:name, false)
          end
        end

        def register_subscribers(registry = DomainEvents::SubscriberRegistry.instance)
          register_missing(DomainEvents::BaseSubscriber, registry, registry.subscribers) do |parent|
            parent.method_defined?(:handle) && parent.singleton_methods(false).include?(:patterns)
          end
        end

        def anything_defined?
          handlers = Registry::HandlerRegistry.instance
          custom_resolvers = handlers.resolver_chain.resolvers.reject { _1.class.name&.start_with?("TaskerSdk::") }
          [handlers.registered_handlers, handler_classes, custom_resolvers,
           DomainEvents::PublisherRegistry.instance.publishers,
           DomainEvents::SubscriberRegistry.instance.subscribers].any?(&:any?)
        end

        private

        def handler_classes = descendants(StepHandler::Base)

        # No constructor runs, since only a step can give it its `config`. A name that depends on it is not registered.
        def declared_name(handler_class)
          handler_class.allocate.handler_name&.to_s if handler_class.method_defined?(:handler_name, false)
        rescue StandardError
          nil
        end

        # A class with subclasses is treated as abstract, unless the block returns true for it.
        def register_missing(base, registry, registered)
          (descendants(base) - registered.map(&:class)).each do |found|
            registry.register(instantiate(found)) if found.subclasses.empty? || yield(found)
          end
        end

        # Sorted, because the worker knows a subscriber by its position, which must be the same in every process.
        def descendants(base)
          all = base.subclasses.flat_map { |subclass| [subclass, *descendants(subclass)] }
          all.select { |found| found.name&.match?(/\A(?!TaskerSdk::)[A-Z]/) }.sort_by(&:name)
        end

        def instantiate(found)
          return found.new if [0, -1].include?(found.instance_method(:initialize).arity)

          raise ArgumentError, "#{found} needs arguments, so register an instance of it yourself"
        end
      end
    end
  end
end
