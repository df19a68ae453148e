# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class LeavingsTest < HostedTestCase
  # The step `fire` lets the thread that `leave` started raise, and waits until it has.
  FIRE = <<~RUBY
    GO = Queue.new
    step_handler("fire") { GO << 1; Thread.pass while $left.alive?; :survived }
  RUBY

  def test_the_folder_the_umask_and_the_arguments_go_back
    host.serve(<<~RUBY)
      File.umask(0o027)
      step_handler("litter") { Dir.mkdir("t"); Dir.chdir("t"); Dir.rmdir(Dir.pwd); File.umask(0o777); ARGV << "x"; raise }
      step_handler("look") { [Dir.pwd, File.umask, ARGV] }
    RUBY
    host.run("litter")

    assert_equal({ result: [host.folder, 0o027, []] }, host.result("look"))
  end

  def test_replaced_and_reopened_streams_go_back
    host.serve(<<~RUBY)
      require "stringio"
      step_handler("litter") { $stdout = StringIO.new; $stdin = StringIO.new("left"); STDERR.reopen(File::NULL); nil }
      step_handler("look") { puts "out"; STDERR.puts "err"; $stdin.read }
    RUBY
    host.run("litter")

    assert_equal [{ result: "" }, "out", "err"], [host.result("look"), host.next_line, host.next_line]
  end

  def test_a_process_that_cannot_be_put_right_retires
    host.serve("step_handler('fine') { nil }\nstep_handler('close') { $stdout.close }")

    assert_equal [["success", nil], ["success", true]], %w[fine close].map { host.run(_1).values_at(:type, :retire) }
  end

  def test_a_changed_environment_retires_the_process_unless_a_library_set_it_up
    host.write("library.rb", "ENV['LIBRARY'] = 'ready'")
    host.serve("step_handler('lazy') { require './library' }\nstep_handler('litter') { ENV['TZ'] = 'Asia/Tokyo' }")

    assert_equal [nil, nil, true], %w[lazy lazy litter].map { host.run(_1)[:retire] }
    assert_match "changed the environment variable TZ", host.next_line
  end

  def test_traps_go_back
    host.serve(<<~RUBY)
      trap("USR1") { $heard = "loaded" }
      step_handler("litter") { trap("TERM") { exit }; trap("USR1") { $heard = "left" }; trap("PIPE", "IGNORE"); nil }
      step_handler("look") do
        %w[TERM USR1].each { Process.kill(_1, Process.pid) }
        Thread.pass until $heard
        system("sh", "-c", "kill -PIPE $$")
        [$heard, $?.termsig]
      end
    RUBY
    host.run("litter")

    assert_equal({ result: ["loaded", Signal.list["PIPE"]] }, host.result("look"))
  end

  { flag_set_outside: ["", "$left = Thread.new { GO.pop; raise 'late' }; $left.abort_on_exception = true"],
    flag_set_inside: ["", "$left = Thread.new { GO.pop; Thread.current.abort_on_exception = true; raise 'late' }"],
    flag_of_the_step: ["", "Thread.abort_on_exception = true; $left = Thread.new { GO.pop; raise 'late' }"],
    flag_of_the_program: ["Thread.abort_on_exception = true", "$left = Thread.new { GO.pop; raise 'late' }"] }
    .each do |name, (setup, leave)|
    define_method("test_a_leftover_thread_fails_no_other_step_with_the_#{name}") do
      host.serve("#{setup}\n#{FIRE}step_handler('leave') { #{leave}; nil }")
      host.run("leave")

      assert_equal({ result: "survived" }, host.result("fire"))
      assert_match "late", host.next_line + host.next_line
    end
  end

  def test_a_steps_own_thread_still_fails_it
    host.serve("Thread.abort_on_exception = true\nstep_handler('own') { Thread.new { raise 'mine' }; sleep }")

    assert_equal ["RuntimeError: mine"] * 2, Array.new(2) { host.run("own")[:message] }
  end

  def test_a_child_that_was_never_waited_for_is_not_the_next_steps
    host.serve(<<~RUBY)
      step_handler("forget") { ended = Queue.new; trap("CHLD") { ended << 1 }; fork { exit 1 }; ended.pop }
      step_handler("wait") { fork { exit 2 } && Process.wait2.last.exitstatus }
    RUBY
    host.result("forget")

    assert_equal({ result: 2 }, host.result("wait"))
  end

  def test_timeout_works_in_every_step
    host.serve("require 'timeout'\nstep_handler('slow') { Timeout.timeout(0.01) { sleep } }")

    assert_equal ["Timeout::Error: execution expired"] * 2, Array.new(2) { host.run("slow")[:message] }
  end
end
