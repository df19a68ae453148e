# frozen_string_literal: true

require "fileutils"
require "io/wait"
require "json"
require "socket"
require "timeout"
require "tmpdir"
require_relative "fake_values"

# Plays the worker: runs a real process in a folder of its own, and talks to it over a Unix socket.
class FakeHost
  LIB = File.expand_path("../../lib", __dir__)
  LAUNCHER = File.expand_path("../../exe/tasker-sdk", __dir__)
  # With `include TaskerSdk`, a library that requires `logger` would reopen the SDK's Logger.
  PRELUDE = <<~RUBY
    %i[DomainEvents Errors Registry StepHandler Types].each { Object.const_set(_1, TaskerSdk.const_get(_1)) }
    include TaskerSdk::StepHandler::Functional
  RUBY
  # Only a broken test waits this long.
  PATIENCE = 60

  # A shell starts a background job with INT ignored, and children would inherit that. The worker's do not.
  trap("INT") { raise Interrupt }

  attr_reader :folder, :pid

  def initialize
    @folder = File.realpath(Dir.mktmpdir)
    @server = UNIXServer.new(File.join(folder, "pipe"))
    @ids = (1..).each
  end

  def write(name, text)
    File.join(folder, name).tap do |path|
      FileUtils.mkdir_p(File.dirname(path))
      File.write(path, text)
    end
  end

  def ruby(*arguments, env: {})
    @output, writer = IO.pipe
    env = { "TASKER_PIPE" => @server.path, "LC_ALL" => "C" }.merge(env)
    @pid = spawn(env, RbConfig.ruby, *arguments, chdir: folder, in: File::NULL, %i[out err] => writer)
    writer.close
  end

  def launch(*paths, env: {}) = ruby(LAUNCHER, *paths, env:)

  # Launches one file, and returns its `ready`.
  def serve(source, threads: nil)
    write("handlers.rb", "#{PRELUDE}#{source}")
    launch("handlers.rb", env: { "TASKER_THREADS" => threads&.to_s })
    accept(pulls: threads || 1)
  end

  def accept(pulls: 1)
    patiently do
      until @server.wait_readable(0.05)
        next unless Process.wait(pid, Process::WNOHANG)

        @pid = nil
        raise "the process ended, and printed: #{@output.read}"
      end
    end
    @socket = @server.accept
    receive(pulls:)
  end

  # Gives the next message, having checked that so many pulls follow it.
  def receive(pulls: 1)
    message, *rest = Array.new(1 + pulls) { JSON.parse(patiently { @socket.readline }, symbolize_names: true) }
    raise "expected pulls after #{message}, and got #{rest}" unless rest.all?({ type: "pull" })

    message
  end

  # Gives the call's id.
  def send_call(type, id: @ids.next, **fields) = id.tap { @socket.puts(JSON.generate({ type:, id:, **fields })) }

  def start(...) = send_call("step", step: step(...))

  # Answers fetches from now on.
  def values = @values ||= FakeValues.new(@server)

  # What the process sends before it closes the pipe.
  def rest_of_pipe = patiently { @socket.read }

  def call(type, **fields)
    send_call(type, **fields)
    receive
  end

  def step(callable, **input_data)
    { step_name: "work", handler: { callable: }, attempt: 1, max_attempts: 3, input_data:, dependency_results: {} }
  end

  def run(...) = call("step", step: step(...))

  def result(...) = run(...).then { |answer| answer.fetch(:result) { raise "the step did not succeed: #{answer}" } }

  def close_pipe = @socket.close

  def next_line = patiently { @output.gets(chomp: true) }

  # Waits for the process to end, and returns its exit status and the rest of what it printed.
  def finish
    printed = patiently { @output.read }
    [Process.wait2(pid).last.exitstatus, printed].tap { @pid = nil }
  end

  def stop
    if pid
      Process.kill("KILL", pid)
      Process.wait(pid)
    end
    [@values, @socket, @server, @output].compact.each(&:close)
    FileUtils.remove_entry(folder)
  end

  private

  def patiently(&) = Timeout.timeout(PATIENCE, &)
end

class HostedTestCase < TestCase
  def setup = @host = FakeHost.new

  def teardown = host.stop

  private

  attr_reader :host
end
