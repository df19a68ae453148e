# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"
require "support/postgres"

class RailsTest < HostedTestCase
  APP = {
    "config/application.rb" => <<~RUBY,
      require "rails"
      require "active_record/railtie"
      require "tasker_sdk"
      class Shop < Rails::Application
        config.load_defaults Rails::VERSION::STRING.to_f
        config.root = File.dirname(__dir__)
        config.eager_load = ENV.key?("EAGER")
        config.secret_key_base = "test"
        config.logger = Logger.new(nil)
      end
    RUBY
    "config/environment.rb" => "require_relative 'application'\nRails.application.initialize!",
    "config/routes.rb" => "Rails.application.routes.draw { get 'cart', to: 'carts#show' }",
    "db/seeds.rb" => "raise 'seeded'",
    "app/models/current.rb" => "class Current < ActiveSupport::CurrentAttributes; attribute :user; end",
    "app/handlers/application_handler.rb" => "class ApplicationHandler < TaskerSdk::StepHandler::Base; end",
    "app/handlers/billing/charge.rb" => <<~RUBY,
      $loads = $loads.to_i + 1
      class Billing::Charge < ApplicationHandler
        def handler_name = "billing.charge"
        def call(_) = { loads: $loads, path: Rails.application.routes.url_helpers.cart_path }
      end
    RUBY
    "app/handlers/probes.rb" => <<~RUBY
      module Probes
        extend TaskerSdk::StepHandler::Functional
        step_handler("visit") { [Current.user, Rails.application.executor.active?].tap { Current.user = "ada" } }
        step_handler("poll") { Array.new(2) { ActiveRecord::Base.connection.select_value("SELECT random()") }.uniq.size }
      end
    RUBY
  }.freeze
  CALLABLES = %w[billing.charge poll visit ApplicationHandler Billing::Charge].freeze
  START = "TaskerSdk::Worker::Bootstrap.start!"
  FIX = "Remove it, and run: tasker worker -- bundle exec tasker-sdk config/environment.rb"

  def setup
    super
    APP.each { |name, text| host.write(name, text) }
  end

  { environment: ["config/environment.rb"], root: ["."], handlers: ["app/handlers"],
    handlers_and_environment: ["app/handlers", "config/environment.rb"] }.each do |name, paths|
    define_method("test_the_launcher_loads_the_application_from_its_#{name}") do
      ruby(FakeHost::LAUNCHER, *paths)

      assert_serves_the_application
    end
  end

  def test_eager_loading_loads_nothing_twice
    ruby(FakeHost::LAUNCHER, "config/environment.rb", "app/handlers", "EAGER" => "1")

    assert_serves_the_application
  end

  def test_a_file_of_blocks_needs_no_constant
    host.write("app/handlers/odds.rb", "TaskerSdk::StepHandler::Functional.step_handler('odd') { nil }")
    ruby(FakeHost::LAUNCHER, ".")

    assert_includes host.accept[:callables], "odd"
  end

  def test_handlers_in_another_folder_are_found
    File.rename("#{host.folder}/app/handlers", "#{host.folder}/app/steps")
    ruby(FakeHost::LAUNCHER, ".")

    assert_serves_the_application
  end

  { launcher: [FakeHost::LAUNCHER, "config/environment.rb"], script: ["config/environment.rb"] }.each do |name, command|
    define_method("test_start_in_an_initializer_names_the_fix_and_serves_under_a_#{name}") do
      host.write("config/initializers/tasker.rb", START)
      ruby(*command)

      assert_serves_the_application
      assert_match FIX, host.next_line
    end
  end

  def test_start_in_an_initializer_lets_other_commands_run
    host.write("config/initializers/tasker.rb", START)
    ruby("-r./config/environment", "-e", "puts 'migrated'", "TASKER_PIPE" => nil, "PATH" => host.folder)
    status, printed = host.finish

    assert_equal 0, status
    assert_match(/#{FIX}.*migrated/mo, printed)
  end

  def test_each_step_runs_in_the_executor_even_under_the_runner_and_queries_are_not_cached
    host.write("config/initializers/count.rb", "Rails.application.executor.to_complete { puts 'completed' }")
    ruby("-r./config/environment", "-e", "Rails.application.executor.wrap { #{START} }")
    host.accept

    assert_equal [{ result: [nil, true] }] * 2, Array.new(2) { host.result("visit") }
    assert_equal ["completed"] * 3, Array.new(3) { host.next_line }
    assert_equal({ result: 2 }, host.result("poll"))
  end

  def test_each_thread_runs_in_the_executor
    ruby(FakeHost::LAUNCHER, "config/environment.rb", "TASKER_THREADS" => "4")
    host.accept(pulls: 4)
    %w[visit poll visit poll].each { host.start(_1) }

    assert_equal [[nil, true], 2] * 2, Array.new(4) { host.receive }.sort_by { _1[:id] }.map { _1[:result][:result] }
  end

  def test_a_dropped_connection_costs_no_attempt
    ruby(FakeHost::LAUNCHER, "config/environment.rb", "EAGER" => "1")
    host.accept
    host.result("poll")
    Postgres.instance.drop_connections

    assert_equal "success", host.run("poll")[:type]
  end

  private

  def ruby(*arguments, **env)
    host.ruby("-I", FakeHost::LIB, *arguments, env: { "DATABASE_URL" => Postgres.instance.url, **env })
  end

  def assert_serves_the_application
    assert_equal CALLABLES, host.accept[:callables]
    assert_equal({ loads: 1, path: "/cart" }, host.result("billing.charge"))
  end
end
