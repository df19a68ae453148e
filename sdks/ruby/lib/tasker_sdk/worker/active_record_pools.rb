# frozen_string_literal: true

module TaskerSdk
  module Worker
    # Active Record's connections between steps. Each method does nothing unless the program has loaded it.
    module ActiveRecordPools
      # libpq's PQTRANS_INTRANS and PQTRANS_INERROR.
      PG_IN_TRANSACTION = [2, 3].freeze

      class << self
        # The executor turns the cache on, and a handler that polls a row would then never see it change.
        def disable_query_cache = pools.each { _1.disable_query_cache! if _1.query_cache_enabled }

        # A pool checks a connection only as it lends it, so one that is never given back is never replaced.
        def release
          pools.each do |pool|
            held = pool.active_connection?
            roll_back(pool, held) if held
            # The lock keeps another step from taking one meanwhile.
            pool.synchronize { pool.connections.each { roll_back(pool, _1) unless _1.in_use? } }
            pool.release_connection
          end
        end

        def check_sizes(threads)
          size = pools.map(&:size).min
          return unless size && size < threads

          Logger.instance.warn("Active Record's pool has #{size} connections for #{threads} threads, so steps may " \
                               "time out waiting for one. Set its `pool` to #{threads}")
        end

        private

        def pools
          return [] unless defined?(::ActiveRecord::Base) && !::ActiveRecord.autoload?(:Base)

          handler = ::ActiveRecord::Base.connection_handler
          list = %i[each_connection_pool all_connection_pools connection_pool_list].find { handler.respond_to?(_1) }
          handler.public_send(list).to_a
        end

        # Otherwise the writes of every later step would join the transaction, and never be committed.
        def roll_back(pool, connection)
          return unless connection.transaction_open? || begun_in_sql?(connection)

          Logger.instance.warn("A handler left a database transaction open, so it is rolled back")
          connection.rollback_transaction while connection.transaction_open?
          connection.rollback_db_transaction if begun_in_sql?(connection)
        rescue StandardError
          pool.remove(connection)
          connection.disconnect!
        end

        # `raw_connection` would connect, and change how the adapter handles transactions.
        def begun_in_sql?(connection)
          driver = connection.instance_variable_get(:@raw_connection) || connection.instance_variable_get(:@connection)
          return PG_IN_TRANSACTION.include?(driver.transaction_status) if driver.respond_to?(:transaction_status)

          driver.respond_to?(:transaction_active?) && driver.transaction_active?
        end
      end
    end
    private_constant :ActiveRecordPools
  end
end
