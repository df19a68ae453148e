# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"
require "support/postgres"

class DatabasesTest < HostedTestCase
  def setup
    super
    postgres.query("DROP TABLE IF EXISTS notes; CREATE TABLE notes (id serial PRIMARY KEY)")
  end

  def test_active_record_recovers_from_a_dropped_connection
    serve_active_record("Note.count")
    Array.new(2) do
      postgres.drop_connections
      host.result("write")
    end

    assert_equal "2", postgres.query("SELECT count(*) FROM notes")
  end

  def test_a_connection_dropped_during_a_step_fails_only_that_step
    serve_active_record(<<~RUBY)
      step_handler("drop") { Note.transaction { Note.connection.execute("SELECT pg_terminate_backend(pg_backend_pid())") } }
    RUBY

    assert_equal ["failure", true], host.run("drop").values_at(:type, :retryable)
    assert_equal "success", host.run("write")[:type]
  end

  def test_a_transaction_left_open_does_not_swallow_the_next_steps_writes
    serve_active_record(<<~RUBY)
      step_handler("open") { Note.connection.begin_transaction; Note.create! && nil }
      step_handler("open_in_sql") { Note.connection.execute("BEGIN; INSERT INTO notes DEFAULT VALUES") && nil }
    RUBY
    %w[open write open_in_sql write].each { host.result(_1) }

    assert_equal "2\n4", postgres.query("SELECT id FROM notes ORDER BY id")
    assert_match "left a database transaction open", host.next_line
  end

  def test_a_fork_leaves_its_parents_connection_alone
    serve_active_record("step_handler('fork') { Note.transaction { Note.create!; Process.wait(fork { Note.count }) } }")
    %w[fork write].each { host.result(_1) }

    assert_equal "2", postgres.query("SELECT count(*) FROM notes")
  end

  def test_current_attributes_the_time_zone_and_the_locale_go_back
    serve_active_record(<<~RUBY)
      require "active_support/all"
      I18n.available_locales = %i[en fr]
      class Current < ActiveSupport::CurrentAttributes; attribute :user; end
      step_handler("litter") { Current.user = "ada"; Time.zone = "Tokyo"; I18n.locale = :fr }
      step_handler("look") { [Current.user, Time.zone&.name, I18n.locale] }
    RUBY
    host.result("litter")

    assert_equal({ result: [nil, nil, "en"] }, host.result("look"))
  end

  def test_threads_give_their_connections_back_and_leave_each_others_transactions_alone
    serve_active_record(<<~RUBY, threads: 6)
      GATE = Queue.new
      step_handler("hold") { Note.transaction { Note.create!; puts "held"; GATE.pop } }
      step_handler("open") { Note.connection.begin_transaction; Note.create! && nil }
      step_handler("release") { GATE.push(1) && nil }
    RUBY
    assert_match "pool has 5 connections for 6 threads", host.next_line
    _, cancelled = Array.new(2) { host.start("hold").tap { host.next_line } }
    host.send_call("cancel", id: cancelled)

    assert_equal %w[alive failure], [host.receive(pulls: 0), host.receive].map { _1[:type] }
    6.times { host.result("open") }
    host.start("release")
    assert_equal %w[success success], Array.new(2) { host.receive[:type] }
    assert_equal "1", postgres.query("SELECT id FROM notes")
  end

  def test_sequel_recovers_by_the_next_attempt
    host.serve("require 'sequel'\nDB = Sequel.connect('#{postgres.url}')\nstep_handler('count') { DB[:notes].count }")
    postgres.drop_connections

    assert_equal %w[failure success], Array.new(2) { host.run("count")[:type] }
  end

  private

  def postgres = Postgres.instance

  def serve_active_record(source, threads: nil)
    host.serve(<<~RUBY, threads:)
      require "active_record"
      ActiveRecord::Base.establish_connection("#{postgres.url}")
      class Note < ActiveRecord::Base; end
      step_handler("write") { Note.create!.id }
      #{source}
    RUBY
  end
end
