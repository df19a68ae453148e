# frozen_string_literal: true

# Plays the worker's side of a fetch.
class FakeValues
  # The JSON of each value, by name. One that is absent gets an error, and one that is nil is cut short.
  attr_reader :json

  def initialize(server)
    @json = {}
    @requests = []
    @thread = Thread.new { loop { answer(server.accept) } }
  end

  # What each request since the last call of this asked for: names, or `["input"]`.
  def take_requests = @requests.slice!(0..)

  def close = @thread.kill.join

  private

  def answer(socket)
    names = JSON.parse(socket.readline).fetch("results", ["input"])
    @requests << names
    names.each do |name|
      break socket.puts(JSON.generate({ error: "#{name} cannot be read now" })) unless json.key?(name)
      break socket.write(%({"bytes": 9}\n{"cut")) unless json[name]

      socket.puts(JSON.generate({ bytes: json[name].bytesize, metadata: { custom: { of: name } } }))
      socket.write(json[name])
    end
  ensure
    socket.close
  end
end
