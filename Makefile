TASKER := cargo run --quiet --bin tasker --
BUILT = target/$(shell rustc --print host-tuple)/debug
CLUSTER := tests/cluster/cluster.sh
SDKS := python typescript ruby
EXAMPLE := examples/order-fulfillment

.PHONY: help build demo test upgrade-test object-storage-test lint compatibility generate dist bench bench-operator chaos \
	e2e e2e-full cluster-up cluster-down

# Builds take the whole machine, and the cluster's targets share one cluster.
.NOTPARALLEL:

help: ## List these targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 21

# With a test among the targets, features resolve as for `cargo test`, so nothing is compiled twice.
build: ## Build tasker and tasker-operator
	@scripts/install.sh rust
	cargo build --locked --workspace --bins --test cluster

demo: ## Run the example workflow to completion, with a private PostgreSQL
	@scripts/install.sh rust postgres
	cargo build --locked --bin tasker
	$(TASKER) dev $(EXAMPLE) --run fulfill_order --input @$(EXAMPLE)/order.json

test: ## Run every test that needs no cluster
	@scripts/install.sh rust postgres python node ruby jq openssl pgbouncer promtool rabbitmq redis other_glibc
	for sdk in $(SDKS); do $(MAKE) -C sdks/$$sdk test || exit; done
	cargo test --locked --workspace
	$(MAKE) -C tests/dashboard test

upgrade-test: ## Build release 0.1.0 from git, and run it beside this code on one database
	@scripts/install.sh rust postgres python node ruby
	OLD_RELEASE=$$(tests/upgrade/build.sh) && export OLD_RELEASE && \
		cargo test --locked --workspace --test upgrade -- $(ONLY)

object-storage-test: ## Store large results in a real S3 server, which needs micromamba
	@scripts/install.sh rust postgres python seaweedfs
	PATH=$$PATH:$${XDG_CACHE_HOME:-$$HOME/.cache}/tasker-operator/seaweedfs/bin \
		cargo test --locked --workspace --test object_storage

compatibility: ## Lint and run the tests of upstream's own client, which compile much of upstream
	$(MAKE) -C tests/compatibility lint test

lint: ## Run the linters, and check that generated files are current
	@scripts/install.sh rust python node ruby linters
	scripts/lint.sh
	for sdk in $(SDKS); do $(MAKE) -C sdks/$$sdk lint || exit; done
	$(MAKE) -C tests/dashboard lint

generate: build ## Write the CRDs, the chart's copy of them, manifests/install.yaml, docs/settings.md and the templates' schema
	$(BUILT)/tasker-operator crds --out crds/generated
	$(BUILT)/tasker settings >docs/settings.md
	$(BUILT)/tasker template schema >docs/template.schema.json
	manifests/generate.sh

dist: ## Package the binaries, the chart and the SDKs in dist/
	@scripts/install.sh rust
	scripts/dist.sh

bench: ## Measure speed and memory, beside PostgreSQL's floor and three peers
	@scripts/install.sh rust postgres python node ruby
	ulimit -n 16384 && cargo bench --locked --bench bench -- \
		$(or $(ONLY),peers ordinary payloads shapes layouts history footprint scaling languages reads large_reads \
		snapshots waits workflows backlog many_templates)

chaos: ## Run the long fault suite, and measure recovery and overload
	@scripts/install.sh rust postgres rabbitmq
	ulimit -n 16384 && cargo bench --locked --bench bench -- $(or $(ONLY),faults recovery overload)

bench-operator: build ## Measure how the operator scales with the number of templates (Linux, as root)
	$(CLUSTER) bench

e2e: build ## Run the core of tests/cluster on a fresh one-node Kubernetes cluster (Linux, as root)
	@scripts/install.sh python
	$(CLUSTER) e2e

e2e-full: build ## Run all of tests/cluster, the slow scenarios too (Linux, as root)
	@scripts/install.sh python
	$(CLUSTER) e2e-full

cluster-up: build ## Leave that cluster running, with the operator and a trial PostgreSQL
	@$(CLUSTER) up

cluster-down: ## Stop it
	@$(CLUSTER) down
