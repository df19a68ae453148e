# frozen_string_literal: true

# On Debian, `scripts/install.sh` unpacks dry-struct here. Elsewhere it is an installed gem.
cache = ENV.fetch("XDG_CACHE_HOME") { File.join(Dir.home, ".cache") }
$LOAD_PATH.unshift(*Dir.glob("#{cache}/tasker-operator/ruby-dry/usr/{share/*/all/gems/*/lib,lib/ruby/vendor_ruby}"))
require "dry/struct"
