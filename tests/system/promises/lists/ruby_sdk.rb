# frozen_string_literal: true

# Prints the public names of the Ruby SDK in the given folder, as lines of `Names`.
#
# A parameter is its position or its keyword, and is listed again with `?` if it is optional.

$LOAD_PATH.unshift(ARGV.fetch(0))
require "tasker_sdk"

def ours?(scope) = scope.is_a?(Module) && scope.inspect.match?(/\A(#<Class:)?TaskerSdk/)

def parameters(method)
  method.parameters.each.with_index(1).flat_map do |(kind, name), position|
    { req: [position], opt: [position, "#{position}?"], keyreq: [name], key: [name, "#{name}?"],
      rest: ["*"], keyrest: ["**"] }.fetch(kind, [])
  end
end

# A handler is a subclass, so it may call protected methods too.
def print_methods(path, separator, scope)
  names = scope.instance_methods + (scope.private_instance_methods & [:initialize])
  names.map { scope.instance_method(_1) }.select { ours?(_1.owner) }.each do |method|
    puts "#{path}: #{separator}#{method.name}"
    listed = parameters(method)
    puts "#{path}#{separator}#{method.name}: #{listed.join(" ")}" if listed.any?
  end
end

def print_module(path, scope)
  print_methods(path, "#", scope)
  print_methods(path, ".", scope.singleton_class)
  scope.constants(false).each do |name|
    puts "#{path}: #{name}"
    value = scope.const_get(name, false)
    print_module("#{path}::#{name}", value) if ours?(value)
  end
end

print_module("TaskerSdk", TaskerSdk)
