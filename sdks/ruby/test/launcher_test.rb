# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class LauncherTest < HostedTestCase
  SCRIPT = <<~RUBY
    require "tasker_sdk/tasker_core"
    TaskerCore::Registry::HandlerRegistry.instance.register_handler(ARGV.shift, ->(_) { 1 })
    TaskerCore::Worker::Bootstrap.start!
  RUBY

  def test_a_folder_is_loaded_once_and_without_its_tests
    define = "require 'tasker_sdk'\nTaskerSdk::StepHandler::Functional.step_handler"
    host.write("app/a.rb", "require_relative 'more/b'\n#{define}('a') { $loads }")
    host.write("app/more/b.rb", "$loads = $loads.to_i + 1\n#{define}('b') { nil }")
    %w[a_test.rb spec/helper.rb vendor/gem.rb .hidden/c.rb].each { host.write("app/#{_1}", "raise") }
    host.launch("app")

    assert_equal %w[a b], host.accept[:callables]
    assert_equal({ result: 1 }, host.run("a")[:result])
  end

  def test_a_file_that_raises_stops_it_with_only_the_files_own_frames
    summary, *frames = refusal("\nrequire 'no_such_gem'").lines(chomp: true)

    assert_equal "error: cannot load the handlers: LoadError: cannot load such file -- no_such_gem", summary
    assert_equal ["  from #{host.folder}/handlers.rb:2"], frames.map { _1.sub(/:in .*/, "") }.uniq
  end

  def test_a_syntax_error_is_located
    assert_match(/SyntaxError: .*handlers.rb:2/, refusal("\n1 + )"))
  end

  def test_a_file_with_no_handler_is_refused
    assert_match "there is no handler in handlers.rb; define one", refusal("class Other; end")
  end

  def test_a_publisher_that_needs_arguments_must_be_registered
    assert_match "Mail needs arguments",
                 refusal("class Mail < TaskerSdk::DomainEvents::BasePublisher; def initialize(to) = nil; end")
  end

  def test_a_missing_path_is_refused
    host.launch("nowhere")

    assert_equal [1, "error: #{host.folder}/nowhere does not exist; name a Ruby file, or a folder of them\n"],
                 host.finish
  end

  def test_no_path_shows_the_usage
    host.launch
    status, printed = host.finish

    assert_equal 1, status
    assert_match "Usage: tasker worker -- ruby -S tasker-sdk PATH", printed
  end

  def test_a_script_serves_under_a_worker
    run_script

    assert_equal ["one"], host.accept[:callables]
  end

  def test_a_script_becomes_a_worker_that_runs_it
    File.chmod(0o755, host.write("tasker", "#!/bin/sh\necho \"$@\""))
    run_script("TASKER_PIPE" => nil, "PATH" => host.folder)

    assert_equal [0, "worker -- #{RbConfig.ruby} -I #{FakeHost::LIB} main.rb one\n"], host.finish
  end

  def test_a_script_says_how_to_run_it_if_there_is_no_tasker
    run_script("TASKER_PIPE" => nil, "PATH" => host.folder)
    status, printed = host.finish

    assert_equal 1, status
    assert_match(/Put it on the PATH, and run: tasker worker -- .*main.rb one/, printed)
  end

  private

  def refusal(source)
    host.write("handlers.rb", source)
    host.launch("handlers.rb")
    status, printed = host.finish
    assert_equal 1, status
    printed
  end

  def run_script(env = {})
    host.write("main.rb", SCRIPT)
    host.ruby("-I", FakeHost::LIB, "main.rb", "one", env:)
  end
end
