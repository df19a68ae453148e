CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tasker-operator
NPM := npm --cache "$(CACHE)/npm" --loglevel error --no-audit --no-fund --no-update-notifier
# By path, because the TypeScript 5 that the tests use has a `tsc` too.
TSC := node node_modules/typescript/bin/tsc
# Two runs may overlap.
ALONE := $(if $(shell command -v flock),flock Makefile)
BIOME := node_modules/.bin/biome check
LINTED := . ../../tests/conformance/typescript ../../tests/system/promises/lists/*.cjs ../../examples/*/*.ts

.PHONY: build lint format test package tools

build: tools
	rm -rf dist
	$(TSC)

lint: build
	$(BIOME) --error-on-warnings $(LINTED)
	$(TSC) --project test --noEmit
	$(TSC) --project tsconfig.examples.json

format: tools
	$(BIOME) --write $(LINTED)

test: build
	rm -rf build
	$(TSC) --project test
	node --test --test-reporter spec --test-timeout 120000 build/*.test.js

package: tools
	$(if $(OUT),,$(error Say where the package goes: make package OUT=DIR))
	@mkdir -p "$(OUT)"
	@stage=$$(mktemp -d) && trap 'rm -rf "$$stage"' EXIT && \
		$(TSC) --outDir "$$stage/dist" && \
		cp package.json README.md ../../LICENSE "$$stage" && \
		$(NPM) pack "$$stage" --pack-destination "$(OUT)"

tools:
	@../../scripts/install.sh node
	@$(ALONE) sh -c 'cmp -s package-lock.json node_modules/.installed || \
		{ $(NPM) ci --include dev && cp package-lock.json node_modules/.installed; }'
