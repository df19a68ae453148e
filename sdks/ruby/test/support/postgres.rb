# frozen_string_literal: true

require "etc"
require "fileutils"
require "open3"
require "socket"
require "tmpdir"

# A PostgreSQL on loopback, which the first test to ask for starts.
class Postgres
  FOLDERS = [*ENV.fetch("PATH").split(":"), "/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin",
             "/*/*/opt/postgresql*/bin"].freeze

  def self.instance = @instance ||= new.tap { |server| Minitest.after_run { server.stop } }

  def initialize
    @bin = find_programs
    @data = Dir.mktmpdir
    # PostgreSQL refuses to run as root.
    @owner = Process.uid.zero? ? Etc.getpwnam("nobody").then { { uid: _1.uid, gid: _1.gid } } : {}
    File.chown(@owner[:uid], @owner[:gid], @data)
    @port = TCPServer.open("127.0.0.1", 0) { _1.addr[1] }
    run("initdb", "--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-locale", @data)
    run("pg_ctl", "start", "-D", @data, "-l", "#{@data}/log", "-o", "-F -h 127.0.0.1 -p #{@port} -k ''")
  end

  def url = "postgres://test@127.0.0.1:#{@port}/postgres"

  def query(sql) = run("psql", "--no-psqlrc", "-qAt", "-c", sql, url).chomp

  # Returns once they have ended.
  def drop_connections
    query("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity " \
          "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()")
  end

  def stop
    run("pg_ctl", "stop", "-D", @data, "-m", "immediate")
    FileUtils.remove_entry(@data)
  end

  private

  def find_programs
    initdb = Dir.glob(FOLDERS.map { "#{_1}/initdb" }).first or raise "there is no initdb; install PostgreSQL"
    File.dirname(File.realpath(initdb))
  end

  def run(program, *arguments)
    printed, status = Open3.capture2e(File.join(@bin, program), *arguments, chdir: "/", **@owner)
    status.success? ? printed : raise("#{program} failed: #{printed}")
  end
end
