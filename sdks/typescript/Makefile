CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tasker-operator
NPM := npm --cache "$(CACHE)/npm" --loglevel error --no-audit --no-fund --no-update-notifier
# By path, because the TypeScript 5 that the tests use has a `tsc` too.
TSC := node node_modules/typescript/bin/tsc
# Two runs may overlap.
ALONE := $(if $(shell command -v flock),flock Makefile)
BIOME := node_modules/.bin/biome check
LINTED := . ../../tests/conformance/typescript ../../tests/bench/handlers ../../tests/system/promises/lists/*.cjs ../../examples/*/*.ts

# The oldest and newest Node that the SDK claims, one between them, and Bun.
NODES := 20.6.0 22 26
BUN := 1.5.0
RUNTIMES := $(CACHE)/runtimes

.PHONY: build lint format test build-tests test-versions test-bun package tools

build: tools
	rm -rf dist
	$(TSC)

lint: build
	$(BIOME) --error-on-warnings $(LINTED)
	$(TSC) --project test --noEmit
	$(TSC) --project tsconfig.examples.json

format: tools
	$(BIOME) --write $(LINTED)

build-tests: build
	rm -rf build
	$(TSC) --project test

test: build-tests
	node --test --test-reporter spec --test-timeout 120000 build/*.test.js

test-versions: $(NODES:%=test-node-%) test-bun

test-node-%: build-tests $(RUNTIMES)/node-%/bin/node
	$(RUNTIMES)/node-$*/bin/node --version
	$(RUNTIMES)/node-$*/bin/node --test --test-reporter spec build/*.test.js

test-bun: build-tests $(RUNTIMES)/bun-$(BUN)
	$(RUNTIMES)/bun-$(BUN)/node_modules/.bin/bun test --timeout 120000 ./build/*.test.js

.PRECIOUS: $(RUNTIMES)/node-%/bin/node
$(RUNTIMES)/node-%/bin/node:
	$(if $(shell command -v micromamba),,$(error Other Nodes come from conda-forge: install micromamba))
	micromamba create --quiet --yes --prefix $(RUNTIMES)/node-$* --channel conda-forge nodejs=$*

$(RUNTIMES)/bun-$(BUN):
	$(NPM) install --ignore-scripts=false --prefix $@ bun@$(BUN)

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
