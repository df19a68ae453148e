# frozen_string_literal: true

require "support/test_case"
require "support/fake_host"

class PlainScriptTest < HostedTestCase
  def test_a_fork_is_ended_by_term_and_int
    host.serve(<<~RUBY)
      step_handler("stop", inputs: [:signal]) do |signal:|
        started, writer = IO.pipe
        pid = fork { writer.close; sleep }
        writer.close
        started.read
        Process.kill(signal, pid)
        Process.wait2(pid).last.termsig
      end
    RUBY

    %w[TERM INT].each { assert_equal({ result: Signal.list[_1] }, host.result("stop", signal: _1)) }
  end

  def test_a_fork_has_the_trap_that_the_program_set
    host.serve(<<~RUBY)
      trap("TERM") { exit 7 }
      step_handler("stop") { Process.wait2(fork { Process.kill("TERM", Process.pid); sleep }).last.exitstatus }
    RUBY

    assert_equal({ result: 7 }, host.result("stop"))
  end

  def test_a_fork_without_a_block_ends_with_the_handler_and_never_answers
    host.serve(<<~RUBY)
      step_handler("split", inputs: [:fail]) do |fail:|
        next Process.wait2.last.exitstatus if fork

        fail ? raise("in the fork") : "from the fork"
      end
    RUBY

    assert_equal [{ result: 0 }, { result: 1 }], [host.result("split"), host.result("split", fail: true)]
    assert_equal "RuntimeError: in the fork", host.next_line
  end

  def test_a_fork_does_not_keep_the_pipe_of_a_dead_process_open
    host.serve("step_handler('die') { puts fork { sleep }; exit!(1) }")
    host.send_call("step", step: host.step("die"))
    orphan = Integer(host.next_line)

    assert_raises(EOFError) { host.receive }
  ensure
    Process.kill("KILL", orphan) if orphan
  end

  def test_a_handler_has_only_its_own_children_and_threads
    host.serve(<<~RUBY)
      step_handler("wait") do
        2.times { fork { nil } && Thread.new { nil } }
        (Thread.list - [Thread.current]).each(&:join)
        [Process.waitall.size, Thread.current == Thread.main]
      end
    RUBY

    assert_equal({ result: [2, true] }, host.result("wait"))
  end

  def test_the_launchers_arguments_are_not_the_handlers
    host.serve(<<~RUBY)
      require "optparse"
      AT_LOAD = ARGV.dup
      abort "run as a program" if $0 == __FILE__
      step_handler("look") { [AT_LOAD, OptionParser.new.parse!, gets] }
    RUBY

    assert_equal({ result: [[], [], nil] }, host.result("look"))
  end

  def test_the_parallel_gem_maps_and_kills_its_workers
    host.serve(<<~RUBY)
      require "parallel"
      step_handler("map") { Parallel.map(1..4, in_processes: 2) { _1 * 2 } }
      step_handler("kill") { Parallel.each(1..2, in_processes: 2) { _1 == 1 ? raise(Parallel::Kill) : sleep } && nil }
    RUBY

    assert_equal [{ result: [2, 4, 6, 8] }, {}], [host.result("map"), host.result("kill")]
  end

  def test_abort_ends_the_process_with_its_message
    host.serve("step_handler('leave') { abort 'no licence' }")
    host.send_call("step", step: host.step("leave"))

    assert_equal [1, "no licence\n"], host.finish
  end
end
