# frozen_string_literal: true

module TaskerSdk
  VERSION = "0.2.0"
end
