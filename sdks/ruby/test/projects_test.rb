# frozen_string_literal: true

require "open3"
require "support/test_case"
require "support/fake_host"

class ProjectsTest < HostedTestCase
  SDK = File.dirname(FakeHost::LIB)
  DEFINE = "require 'tasker_sdk/tasker_core'\nTaskerCore::StepHandler::Functional.step_handler"

  def test_a_file_may_set_up_a_bundle_that_lacks_the_installed_sdk
    host.write("Gemfile", "gem 'minitest'")
    host.write("a.rb", "require 'bundler/setup'\nBundler.require\n#{DEFINE}('a') { Minitest.name }")
    launcher, env = install_sdk
    host.ruby(launcher, "a.rb", env:)

    assert_serves "a", "Minitest"
  end

  def test_a_bundle_may_hold_another_version_of_a_gem_that_the_sdk_loads
    host.write("time/time.gemspec", "Gem::Specification.new('time', '99') { _1.summary = _1.author = 'test' }")
    host.write("time/lib/time.rb", "load '#{$LOAD_PATH.resolve_feature_path("time").last}'\nTIME = 99")
    host.write("Gemfile", "gem 'time', path: 'time'")
    host.write("lib/helper.rb", "")
    host.write("a.rb", "require 'bundler/setup'\nrequire 'time'\nrequire 'helper'\n#{DEFINE}('a') { [TIME, ARGV] }")
    launcher, env = install_sdk
    host.ruby("-Ilib", launcher, "a.rb", env:)

    assert_serves "a", [99, []]
  end

  def test_bundle_exec_runs_the_sdk_of_the_gemfile
    host.write("Gemfile", "gem 'tasker_sdk', path: '#{SDK}'")
    host.write("a.rb", "Bundler.require\n#{DEFINE}('a') { ARGV }")
    host.ruby("-e", "load Gem.bin_path('bundler', 'bundle')", "exec", "tasker-sdk", "a.rb",
              env: { "PATH" => "#{SDK}/exe:#{ENV.fetch("PATH")}" })

    assert_serves "a", []
  end

  def test_zeitwerk_supplies_the_handlers_of_a_project_without_rails
    host.write("boot.rb", "require 'zeitwerk'\nZeitwerk::Loader.new.tap { _1.push_dir('lib') }.setup")
    host.write("lib/shop/pay.rb", "class Shop::Pay < TaskerSdk::StepHandler::Base; def call(_) = 1; end")
    host.launch("boot.rb")

    assert_serves "Shop::Pay", 1
  end

  def test_links_are_followed_and_each_file_loads_once
    host.write("mount/..data/steps/a.rb", "$loads = $loads.to_i + 1\n#{DEFINE}('a') { $loads }")
    { "steps" => "..data/steps", "again" => "steps", "..data/steps/loop" => "../.." }.each do |link, target|
      File.symlink(target, "#{host.folder}/mount/#{link}")
    end
    host.launch("mount")

    assert_serves "a", 1
  end

  def test_a_file_from_windows_loads
    host.write("my steps [1]/a.rb", "\uFEFF#{DEFINE}('a') { 'é' }\n".gsub("\n", "\r\n"))
    host.launch("my steps [1]")

    assert_serves "a", "é"
  end

  def test_a_file_that_calls_start_does_not_hide_the_files_after_it
    host.write("app/a.rb", "TaskerSdk::Worker::Bootstrap.start!\nraise 'returned'")
    host.write("app/b.rb", "#{DEFINE}('b') { 1 }")
    host.launch("app")

    assert_serves "b", 1
  end

  def test_a_script_with_no_handlers_says_so
    host.ruby("-I", FakeHost::LIB, "-rtasker_sdk", "-e", "TaskerSdk::Worker::Bootstrap.start!")
    host.accept
    host.close_pipe

    assert_match "WARN This worker has no handlers", host.finish.last
  end

  private

  # Returns the installed launcher, and the environment in which it finds its gem.
  def install_sdk
    home = "#{host.folder}/gems"
    [%W[build tasker_sdk.gemspec --output #{home}.gem],
     %W[install --local --no-document --install-dir #{home} #{home}.gem]].each do |command|
      printed, status = Open3.capture2e(RbConfig.ruby, "-S", "gem", *command, chdir: SDK)
      assert_predicate status, :success?, printed
    end
    ["#{home}/bin/tasker-sdk", { "GEM_PATH" => [home, *Gem.path].join(":") }]
  end

  def assert_serves(callable, result)
    assert_equal [callable], host.accept[:callables]
    assert_equal({ result: }, host.result(callable))
  end
end
