ROOT := ../..
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tasker-operator/rubocop
LINTED := . $(wildcard $(ROOT)/examples/*/*.rb $(ROOT)/tests/conformance/ruby/*.rb $(ROOT)/tests/system/promises/lists/*.rb)
# Debian names it after Ruby's version.
RBS = $$(command -v rbs || ruby -e 'print RbConfig::CONFIG["ruby_install_name"].sub("ruby", "rbs")')

.PHONY: lint test package tools

lint: tools
	rubocop --config .rubocop.yml --cache-root $(CACHE) $(LINTED)
	$(RBS) -I sig validate --silent

test: tools
	@$(ROOT)/scripts/install.sh ruby_libraries postgres
	ruby -w -Ilib -Itest -e 'Dir.glob("test/*_test.rb") { require "./#{_1}" }'

package: tools
	$(if $(OUT),,$(error name a folder: make package OUT=DIR))
	@mkdir -p "$(OUT)"
	@gem build --silent tasker_sdk.gemspec \
	  --output "$(OUT)/tasker_sdk-$$(ruby -Ilib -rtasker_sdk/version -e 'print TaskerSdk::VERSION').gem"

tools:
	@$(ROOT)/scripts/install.sh ruby
