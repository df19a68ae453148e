# frozen_string_literal: true

module TaskerSdk
  # A Hash whose keys are strings, and may be written as symbols. Every JSON object that a handler receives is one.
  class IndifferentHash < Hash
    def self.parse(json)
      JSON.parse(json, object_class: self, max_nesting: false)
    end

    def [](key) = super(key.is_a?(Symbol) ? key.name : key)

    def []=(key, value)
      super(key.is_a?(Symbol) ? key.name : key, value)
    end
    alias store []=

    %i[assoc delete dig fetch has_key? include? key? member?].each do |method|
      define_method(method) { |key, *rest, &block| super(stored(key), *rest, &block) }
    end

    %i[fetch_values values_at].each do |method|
      define_method(method) { |*keys, &block| super(*keys.map { stored(_1) }, &block) }
    end

    %i[except slice].each do |method|
      define_method(method) { |*keys| IndifferentHash[super(*keys.map { stored(_1) })] }
    end

    # Hash would answer these with a plain Hash, in which a symbol finds nothing.
    %i[compact filter reject select transform_values].each do |method|
      define_method(method) do |&block|
        kept = super(&block)
        kept.is_a?(Hash) ? IndifferentHash[kept] : kept
      end
    end

    def update(*others, &) = super(*others.map { |other| other.to_hash.transform_keys { stored(_1) } }, &)
    alias merge! update

    def merge(...) = dup.update(...)

    # These would store a symbol, which no look-up could then find.
    def replace(other) = super(other.to_hash.transform_keys { stored(_1) })
    def transform_keys!(...) = replace(transform_keys(...))

    # Active Support's own would put each default beside the string key, where a symbol finds the default.
    def reverse_merge(defaults) = IndifferentHash.new.update(defaults, self)
    alias with_defaults reverse_merge

    def to_proc = method(:[]).to_proc

    def symbolize_keys = transform_keys(&:to_sym)

    def deep_symbolize_keys = symbolized(self)

    private

    def stored(key) = key.is_a?(Symbol) ? key.name : key

    def symbolized(value)
      case value
      when Hash then value.to_h { |key, item| [key.to_sym, symbolized(item)] }
      when Array then value.map { symbolized(_1) }
      else value
      end
    end
  end
end
