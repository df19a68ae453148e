# frozen_string_literal: true

require "net/http"
require_relative "endpoint"

module TaskerSdk
  module Http
    # Sends requests and returns the Response, whatever its status. It follows no redirect and retries nothing.
    #
    # Its settings are `headers`, `params`, `auth`, `timeout` and `open_timeout` (seconds), and `ssl`.
    class Connection
      TIMEOUT = 30
      OPEN_TIMEOUT = 10
      MAX_BODY_BYTES = 64 * 1024 * 1024
      private_constant :TIMEOUT, :OPEN_TIMEOUT, :MAX_BODY_BYTES

      def initialize(base_url, settings)
        @settings = IndifferentHash.new.update(settings)
        @endpoint = Endpoint.new(base_url, @settings)
      end

      %i[get delete].each do |method|
        define_method(method) { |path, params = {}, headers = {}| request(method, path, params:, headers:) }
      end

      %i[post put patch].each do |method|
        define_method(method) { |path, data = nil, headers = {}| request(method, path, data:, headers:) }
      end

      # `data` is sent as it is if it is a String, and otherwise as JSON.
      def request(method, path, params: {}, data: nil, headers: {})
        uri, headers = @endpoint.locate(path, params, headers)
        verb = method.to_s.upcase
        headers = { "content-type" => "application/json" }.merge(headers) unless data.nil?
        request = Net::HTTPGenericRequest.new(verb, !data.nil?, verb != "HEAD", uri.request_uri, headers)
        request.body = data.is_a?(String) ? data : JsonValue.generate(JsonValue.strict(data, "data")) unless data.nil?
        # Some APIs keep a secret in the path or the query.
        exchange(uri, request, "#{verb} #{uri.host}:#{uri.port}")
      end

      def inspect = "#<#{self.class}>"

      private

      def exchange(uri, request, asked)
        Net::HTTP.start(uri.hostname, uri.port, **limits, **(uri.scheme == "https" ? tls : {})) do |http|
          http.request(request) { |reply| return read(reply, asked) }
        end
      rescue Timeout::Error
        raise Errors::TimeoutError, "#{asked} timed out"
      rescue SystemCallError, IOError, SocketError, Net::ProtocolError, Net::HTTPBadResponse,
             Net::HTTPHeaderSyntaxError, Zlib::Error, OpenSSL::SSL::SSLError => e
        raise Errors::NetworkError, "#{asked} failed: #{e.message}"
      end

      def limits
        timeout = @settings["timeout"] || TIMEOUT
        { open_timeout: @settings["open_timeout"] || OPEN_TIMEOUT, read_timeout: timeout, write_timeout: timeout,
          max_retries: 0 }
      end

      def tls
        ssl = IndifferentHash.new.update(@settings["ssl"].to_h)
        unknown = ssl.except(:ca_file, :ca_path, :verify).keys.first
        raise Errors::ConfigurationError, "`ssl` takes ca_file, ca_path and verify, but not #{unknown}" if unknown

        verify_mode = ssl["verify"] == false ? OpenSSL::SSL::VERIFY_NONE : OpenSSL::SSL::VERIFY_PEER
        { use_ssl: true, verify_mode:, ca_file: ssl["ca_file"], ca_path: ssl["ca_path"] }
      end

      def read(reply, asked)
        body = String.new
        reply.read_body do |chunk|
          body << chunk
          raise Errors::PermanentError, "The reply to #{asked} is over 64 MiB" if body.bytesize > MAX_BODY_BYTES
        end
        Response.new(status: reply.code.to_i, headers: reply.each_header, body: body.force_encoding(Encoding::UTF_8),
                     request: asked)
      end
    end
  end
end
