# frozen_string_literal: true

module TaskerSdk
  module BatchProcessing
    # Splits the items from 0 to `total_items` into ranges that exclude their end.
    module Cursors
      # The most batches that orchestration lets one step create.
      MOST = 50_000

      class << self
        def of_size(total_items, batch_size, step_size: 1, max_batches: nil)
          check(0, total_items:)
          return [] if total_items.zero?

          max_batches ||= MOST
          check(1, batch_size:, step_size:, max_batches:)
          size = [batch_size, total_items.quo([max_batches, MOST].min).ceil].max
          (0...total_items).step(size).with_index(1).map do |start, number|
            cursor(number, start, [start + size, total_items].min, step_size)
          end
        end

        def shared_among(total_items, worker_count)
          check(1, worker_count:) unless total_items.eql?(0)
          of_size(total_items, 1, max_batches: worker_count)
        end

        private

        def cursor(number, start, stop, step_size)
          cursor = { "batch_id" => format("%03d", number), "start_cursor" => start, "end_cursor" => stop,
                     "batch_size" => stop - start }
          step_size == 1 ? cursor : cursor.merge("step_size" => step_size)
        end

        def check(least, **counts)
          counts.each do |field, count|
            next if count.is_a?(Integer) && count >= least

            raise Errors::ValidationError.new("#{field} must be an integer of #{least} or more, not #{count.inspect}",
                                              field:)
          end
        end
      end
    end
  end
end
