# frozen_string_literal: true

require "json"
require "time"

require_relative "tasker_sdk/version"
require_relative "tasker_sdk/errors"
require_relative "tasker_sdk/fault"
require_relative "tasker_sdk/indifferent_hash"
require_relative "tasker_sdk/json_forms"
require_relative "tasker_sdk/json_value"
require_relative "tasker_sdk/plain_json"
require_relative "tasker_sdk/models"
require_relative "tasker_sdk/deferred"
require_relative "tasker_sdk/types/error_types"
require_relative "tasker_sdk/types/handler_definition"
require_relative "tasker_sdk/types/missing_results"
require_relative "tasker_sdk/types/step_context"
require_relative "tasker_sdk/types/step_handler_call_result"
require_relative "tasker_sdk/step_handler/base"
require_relative "tasker_sdk/registry/handler_registry"
require_relative "tasker_sdk/domain_events/publisher_registry"
require_relative "tasker_sdk/domain_events/subscriber_registry"
require_relative "tasker_sdk/worker/step_hooks"

# Step handlers, publishers and subscribers for Tasker Operator, run in child processes of `tasker worker`.
#
# A process may be started for each handler that runs at once, so what only some need is loaded on first use.
module TaskerSdk
  autoload :Logger, "#{__dir__}/tasker_sdk/logger"
  autoload :Testing, "#{__dir__}/tasker_sdk/testing"

  # Runs the block around every step. It is given the context and the step, which it runs with `step.call`.
  def self.around_step(&hook)
    raise ArgumentError, "around_step needs a block" unless hook

    Worker::StepHooks.add(hook)
    nil
  end

  module BatchProcessing
    autoload :BatchAggregationScenario, "#{__dir__}/tasker_sdk/batch_processing/batch_aggregation_scenario"
    autoload :BatchWorkerContext, "#{__dir__}/tasker_sdk/batch_processing/batch_worker_context"
    autoload :Cursors, "#{__dir__}/tasker_sdk/batch_processing/cursors"
  end

  module Http
    autoload :Connection, "#{__dir__}/tasker_sdk/http/connection"
    autoload :Response, "#{__dir__}/tasker_sdk/http/response"
  end

  module StepHandler
    autoload :Api, "#{__dir__}/tasker_sdk/step_handler/api"
    autoload :Batchable, "#{__dir__}/tasker_sdk/step_handler/batchable"
    autoload :Decision, "#{__dir__}/tasker_sdk/step_handler/decision"
    autoload :Functional, "#{__dir__}/tasker_sdk/step_handler/functional"

    module Mixins
      autoload :API, "#{__dir__}/tasker_sdk/step_handler/mixins/api"
      autoload :Batchable, "#{__dir__}/tasker_sdk/step_handler/mixins/batchable"
      autoload :Decision, "#{__dir__}/tasker_sdk/step_handler/mixins/decision"
    end
  end

  module Types
    autoload :BatchProcessingOutcome, "#{__dir__}/tasker_sdk/types/batch_processing_outcome"
    autoload :DecisionPointOutcome, "#{__dir__}/tasker_sdk/types/decision_point_outcome"
  end

  module Worker
    autoload :Bootstrap, "#{__dir__}/tasker_sdk/worker/bootstrap"
    autoload :Launcher, "#{__dir__}/tasker_sdk/worker/launcher"
  end
end
