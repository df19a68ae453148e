# frozen_string_literal: true

require "set"
require "tasker_sdk"
require "tmpdir"

class Surprise < StandardError; end

module Lookup
  class Found
    def call(_context) = { found: true }
  end
end

# What `conformance.blocking` does before and after its gate.
module Blocking
  class << self
    attr_reader :broken

    def start(command)
      Process.detach(fork { Process.setsid && exec(*command) })
    end

    def act(action)
      case action
      when "print" then forge
      when "spin" then loop { nil }
      when "exit" then exit(3)
      when "kill" then Process.kill("KILL", Process.pid)
      else leave_behind(action)
      end
    end

    def leave_behind(action)
      case action
      when "litter" then litter
      when "export" then ENV["CONFORMANCE_TENANT"] = "ada"
      when "grow" then grow
      when "break" then @broken = true
      end
    end

    def terminate
      pid = spawn("sleep", "60")
      Process.kill("TERM", pid)
      { signal: Process.wait2(pid).last.termsig }
    end

    private

    def forge
      puts '{"type": "success", "id": 1, "result": "forged"}'
      warn "grumble"
    end

    def litter
      Dir.chdir(Dir.mktmpdir)
      Dir.rmdir(Dir.pwd)
      File.umask(0o777)
    end

    def grow = (@kept ||= []) << ("x" * 10 * 1024 * 1024)
  end
end

# What ../README.md asks of each language.
module Conformance
  extend TaskerSdk::StepHandler::Functional

  def self.note(**entry) = File.write(ENV.fetch("CONFORMANCE_JOURNAL"), "#{JSON.generate(entry)}\n", mode: "a")

  def self.pass_gate(context)
    note(kind: "arrived", step: context.step_uuid, pid: Process.pid)
    gate = context.get_config(:gate)
    sleep(0.01) while gate && File.exist?(gate)
  end

  def self.raise_as_told(context)
    told = context.step_config
    return {} if told[:times] && context.retry_count >= told[:times]

    case told[:error]
    when "permanent" then raise TaskerSdk::Errors::PermanentError, "no such card"
    when "retryable" then raise TaskerSdk::Errors::RetryableError.new("try later", retry_after: told[:retry_after])
    else raise Surprise, "out of the blue"
    end
  end

  depends_on = { first: "first", missing: "missing" }
  step_handler("conformance.injected", inputs: %i[name absent], depends_on:) do |name:, absent:, first:, missing:|
    { name:, absent:, first:, missing: }
  end

  step_handler("conformance.value") { |context:| context.get_config(:value) }

  step_handler "conformance.unwritable" do |context:|
    cycle = [].tap { _1 << _1 }
    { bad: { "set" => Set[1], "nan" => Float::NAN, "cycle" => cycle }.fetch(context.get_config(:kind)) }
  end

  step_handler("conformance.raise") { |context:| raise_as_told(context) }

  step_handler "conformance.blocking" do |context:|
    Blocking.start(context.get_config(:start)) if context.get_config(:start)
    pass_gate(context)
    next Blocking.terminate if context.get_config(:then) == "terminate"

    Blocking.act(context.get_config(:then))
    { passed: true }
  end

  step_handler "conformance.read" do |context:|
    prefix, step, path, index = context.step_config.values_at(:prefix, :step, :path, :index)
    result = if prefix then context.get_all_dependency_results(prefix)
             elsif path then context.get_dependency_field(step, *path)
             else
               context.get_dependency_result(step)
             end
    { result: index ? result[index] : result }
  end

  step_handler "conformance.process" do
    raise Surprise, "the connection is closed" if Blocking.broken

    { pid: Process.pid, folder: Dir.pwd, umask: File.umask, tenant: ENV.fetch("CONFORMANCE_TENANT", nil),
      arguments: ARGV, stdin: $stdin.read }
  end

  TaskerSdk.around_step do |context, step|
    next step.call unless context.get_config(:hooked)

    note(kind: "before", step: context.step_name)
    begin
      result = step.call
    ensure
      note(kind: "after", step: context.step_name, raised: result.nil?)
    end
  end

  decision_handler "conformance.decide" do |context:|
    steps = context.get_config(:steps)
    steps.empty? ? Decision.skip("nothing to do") : Decision.route(steps)
  end

  batch_analyzer "conformance.split", worker_template: "part" do |context:|
    BatchConfig.new(total_items: context.get_config(:total_items), batch_size: context.get_config(:batch_size))
  end

  batch_worker "conformance.range" do |batch_context:|
    { batch_id: batch_context.batch_id, start_cursor: batch_context.start_cursor, end_cursor: batch_context.end_cursor }
  end

  class Context < TaskerSdk::StepHandler::Base
    def handler_name = "conformance.context"

    def call(context) = { **identity(context), **attempts(context), **inputs(context), **dependencies(context) }

    private

    def identity(context)
      { task_uuid: context.task_uuid, step_uuid: context.step_uuid, correlation_id: context.correlation_id }
    end

    def attempts(context)
      { retry_count: context.retry_count, max_retries: context.max_retries, is_retry: context.is_retry?,
        is_last_retry: context.is_last_retry?, has_checkpoint: context.has_checkpoint? }
    end

    def inputs(context)
      { name: context.get_input("name"), defaulted: context.get_input_or("absent", "default"),
        colour: context.get_config("colour"), step_inputs: context.step_inputs }
    end

    def dependencies(context)
      { keys: context.get_dependency_result_keys.sort, first: context.get_dependency_result("first"),
        deep: context.get_dependency_field("first", "a", "b"), nowhere: context.get_dependency_field("first", "a", "z"),
        prefixed: context.get_all_dependency_results("sec") }
    end
  end

  class Results < TaskerSdk::StepHandler::Base
    VERSION = "2.1.0"

    def handler_name = "conformance.results"

    def call(_context) = success(result: { method: "call" }, metadata: { note: "kept" })

    def refuse(_context)
      failure(message: "refused", error_type: "card_declined", error_code: "DECLINED", retryable: config[:retryable],
              metadata: config[:metadata] || {})
    end

    def raise_error(context) = Conformance.raise_as_told(context)
  end

  class Part < TaskerSdk::StepHandler::Batchable
    def handler_name = "conformance.part"

    def call(context)
      batch = get_batch_context(context)
      items_processed = batch.end_cursor - batch.start_cursor
      handle_no_op_worker(batch) || batch_worker_success(items_processed:, items_succeeded: config[:succeeded])
    end
  end

  class Join < TaskerSdk::StepHandler::Batchable
    def handler_name = "conformance.join"

    def call(context)
      scenario = detect_aggregation_scenario(context.dependency_results, "split", "part_")
      aggregate_batch_worker_results(scenario, zero_metrics: { total: 0 }) do |results|
        { total: results.values.sum { _1[:items_processed] } }
      end
    end
  end

  class Count < TaskerSdk::StepHandler::Batchable
    def handler_name = "conformance.count"

    def call(context)
      return save(0, 0, 0) unless context.has_checkpoint?

      Conformance.pass_gate(context)
      cursor = context.checkpoint_cursor
      items_processed = context.checkpoint_items_processed
      sum = context.accumulated_results[:sum]
      return save(cursor + 1, items_processed + 10, sum + cursor + 1) if cursor < config[:until]

      { cursor:, items_processed:, sum:, retry_count: context.retry_count }
    end

    private

    def save(cursor, items_processed, sum) = checkpoint_yield(cursor:, items_processed:, accumulated_results: { sum: })
  end

  class Fetch < TaskerSdk::StepHandler::Api
    def handler_name = "conformance.fetch"

    def config = super.merge(url: ENV.fetch("CONFORMANCE_API"), headers: { "X-Caller" => "conformance" })

    def call(_context)
      path, body = config.values_at(:path, :body)
      (body ? post(path, data: body) : get(path, params: { q: "a b" })).body
    end
  end

  class Resolver
    def name = "conformance"
    def priority = 50
    def can_resolve?(definition, _config) = definition.callable.start_with?("custom:")
    def resolve(definition, _config) = ->(_context) { { resolved: definition.callable.delete_prefix("custom:") } }
  end

  TaskerSdk::Registry::HandlerRegistry.instance.add_resolver(Resolver.new)
end

class ConformancePublisher < TaskerSdk::DomainEvents::BasePublisher
  def should_publish?(_result, event, _context) = event[:name] != "conformance.skipped"

  def transform_payload(result, event, context)
    raise Surprise, "the publisher broke" if event[:name] == "conformance.broken"

    { wrapped: result[:result], step: context.step_name }
  end

  def additional_metadata(_result, _event, _context) = { origin: "conformance" }
  def after_publish(event_name, _payload, _metadata) = Conformance.note(kind: "published", event_name:)
  def on_publish_error(event_name, _error, _payload) = Conformance.note(kind: "refused", event_name:)
end

class Recorder < TaskerSdk::DomainEvents::BaseSubscriber
  subscribes_to "conformance.*"

  def handle(event)
    Conformance.note(kind: "heard", event_id: event[:event_id], event_name: event[:event_name],
                     payload: event[:business_payload], step: event[:metadata][:step_uuid])
  end
end

class Faulty < TaskerSdk::DomainEvents::BaseSubscriber
  subscribes_to "conformance.trouble.*"

  def handle(event)
    raise Surprise, "the subscriber broke" if event[:event_name] == "conformance.trouble.raise"

    sleep(3600)
  end
end

# The handlers that make and read large values.
module Sizes
  extend TaskerSdk::StepHandler::Functional

  step_handler("conformance.sized") { |context:| { data: "x" * context.get_config(:bytes) } }

  step_handler "conformance.measure" do |context:|
    sizes = context.get_config(:of).to_a.to_h do |name|
      [name, [context.get_dependency_result(name)].flatten.sum { _1[:data].size }]
    end
    context.get_config(:input) ? { sizes:, input: context.get_input(:data).size } : { sizes: }
  end
end

# The handlers for steps that have `input`, `for_each` or `compensate`.
module Workflows
  extend TaskerSdk::StepHandler::Functional

  step_handler "conformance.instance", step_inputs: %i[item index label] do |item:, index:, label:, context:|
    Conformance.pass_gate(context)
    { item:, index:, label:, setting: context.get_config(:label) }
  end

  step_handler "conformance.tick", step_inputs: [:times] do |times:, context:|
    (1..times).each do
      Conformance.note(kind: "tick", step: context.step_name)
      sleep(0.01)
    end
    nil
  end

  step_handler "conformance.poll", step_inputs: [:delay] do |delay:, context:|
    next { passed: true } if context.has_checkpoint?

    TaskerSdk::Types::StepHandlerCallResult.checkpoint_yield(cursor: 0, items_processed: 0, delay:)
  end
end
