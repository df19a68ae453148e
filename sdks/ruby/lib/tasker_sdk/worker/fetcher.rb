# frozen_string_literal: true

require "socket"

module TaskerSdk
  module Worker
    # Asks the worker for deferred values. Each request has its own connection, so threads and forks can share this.
    class Fetcher
      def initialize(path)
        @path = path
      end

      # Yields each of the `count` values that `request` names, with its metadata and its index. Gives their bytes.
      def fetch(count, **request)
        UNIXSocket.open(@path) do |socket|
          socket.binmode.write(JsonValue.generate(request), "\n")
          count.times.sum do |index|
            header = read_header(socket)
            yield read_value(socket, header["bytes"]), header["metadata"], index
            header["bytes"]
          end
        end
      rescue SystemCallError, IOError => e
        raise Errors::ResultUnavailableError, "Cannot fetch a value from the worker: #{e.message}"
      end

      private

      def read_header(socket)
        line = socket.readline("\n")
        raise EOFError, "the connection closed early" unless line.end_with?("\n")

        header = IndifferentHash.parse(line.force_encoding(Encoding::UTF_8))
        header["error"] ? raise(Errors::ResultUnavailableError, header["error"]) : header
      end

      def read_value(socket, bytes)
        json = socket.read(bytes)
        raise EOFError, "the connection closed early" unless json&.bytesize == bytes

        IndifferentHash.parse(json.force_encoding(Encoding::UTF_8))
      ensure
        # It may be hundreds of megabytes, which should not wait for the collector.
        json&.clear
      end
    end
    private_constant :Fetcher
  end
end
