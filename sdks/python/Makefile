PYTHON ?= python3
OUT ?= dist

CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tasker-operator/python
# One set of tools for each interpreter and each list of pins.
TOOLS := $(CACHE)/tools-$(shell { $(PYTHON) -VV; cat tools.txt; } | cksum | cut -d ' ' -f 1)
VERSIONS ?= 3.10 3.14 3.15
LINTED := . ../../examples ../../tests

export PYTHONPYCACHEPREFIX := $(CACHE)/bytecode
export RUFF_CACHE_DIR := $(CACHE)/ruff
export HYPOTHESIS_STORAGE_DIRECTORY := $(CACHE)/hypothesis
export MYPY_CACHE_DIR := $(CACHE)/mypy

.PHONY: lint format test test-versions package

lint: $(TOOLS)
	$(TOOLS)/bin/ruff check --config pyproject.toml $(LINTED)
	$(TOOLS)/bin/ruff format --config pyproject.toml --check $(LINTED)
	$(TOOLS)/bin/mypy

format: $(TOOLS)
	$(TOOLS)/bin/ruff check --config pyproject.toml --fix-only $(LINTED)
	$(TOOLS)/bin/ruff format --config pyproject.toml $(LINTED)

test: $(TOOLS)
	$(TOOLS)/bin/pytest -q -p no:cacheprovider

# The oldest Python that the SDK claims, the first with lazy annotations, and the newest. It needs micromamba.
test-versions:
	for version in $(VERSIONS); do \
	  prefix=$(CACHE)/python-$$version; \
	  [ -x $$prefix/bin/python ] || \
	    micromamba create --yes --quiet --prefix $$prefix --channel conda-forge python=$$version || exit; \
	  $$prefix/bin/python --version && $(MAKE) --no-print-directory test PYTHON=$$prefix/bin/python || exit; \
	done

package: $(TOOLS)
	@$(TOOLS)/bin/pip wheel --quiet --no-index --no-deps --no-build-isolation --wheel-dir "$(OUT)" .

# Built aside and then linked, so that neither an interrupted run nor an overlapping one sees half of it.
$(TOOLS):
	mkdir -p $(CACHE)
	venv=$$(mktemp -d $@.XXXXXX) && $(PYTHON) -m venv $$venv && \
	  $$venv/bin/pip install --quiet --no-compile --disable-pip-version-check --requirement tools.txt && ln -sfn $$venv $@
