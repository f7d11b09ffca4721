PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := -m pytest --numprocesses 3 --dist worksteal

# Some tests also run on these two. Debian 12's own Python is the oldest that is supported.
OLDEST_PYTHON ?= /usr/bin/python3
NEWEST_PYTHON ?= $(shell .ci/newest-python)
# All of them would take CI past 20 minutes. The oldest has the lowest allowed libraries, so it gets
# the tests of code that calls one. The newest gets those that lean on the standard library.
BOTH_TESTS := $(wildcard tests/test_*.py) tests/cli tests/intake tests/mqtt tests/store \
	tests/system/test_embedded.py tests/system/test_main_job.py
test-oldest: TESTS := $(BOTH_TESTS) tests/files tests/notify tests/web \
	$(patsubst %,tests/stats/test_%.py,judging methods paper shift)
test-newest: TESTS := $(BOTH_TESTS)

export SPARKPLUG_PYTHON ?= $(abspath $(VENV))/sparkplug/bin/python

# pip is quicker without compiling, but then Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

# Make the environment $(2) with the Python $(1), or say what is missing.
define create_environment
	@$(1) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "weibull-agent needs Python 3.11 or later, which $(1) is not."; \
		echo "Name another, as in: make PYTHON=python3.12"; exit 1; } >&2
	@$(1) -c 'import ensurepip' 2>/dev/null || { \
		echo "$(1) cannot make a virtual environment. On Debian or Ubuntu, run:"; \
		echo "  sudo apt install python3-venv"; exit 1; } >&2
	$(1) -m venv $(2) || { rm -rf $(2); exit 1; }
endef

.PHONY: demo install test test-oldest test-newest lint bench soak clean

demo: install
	@$(BIN)/weibull-agent demo

install: $(VENV)/.installed

test: $(VENV)/.test $(VENV)/sparkplug/.installed
	$(BIN)/python $(PYTEST)

test-oldest test-newest: test-%: $(VENV)/%/.installed $(VENV)/sparkplug/.installed
	$(VENV)/$*/bin/python $(PYTEST) $(TESTS)

lint: $(VENV)/.test $(VENV)/.lint node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --cache-dir .mypy_cache/imports
	npm run --silent lint

bench: $(VENV)/.test $(VENV)/exporter/.installed
	$(BIN)/python -m bench.speed
	$(BIN)/python -m bench.watch

soak: $(VENV)/.test
	$(BIN)/python -m bench.soak

clean:
	rm -rf $(VENV) dist node_modules

node_modules/.package-lock.json: package-lock.json
	npm ci --silent

$(BIN)/python:
	$(call create_environment,$(PYTHON),$(VENV))

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV) ..."
	@$(BIN)/python $(INSTALL) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable ".[$*]"
	@touch $@ $(VENV)/.installed

# Each dependency at the lowest version that pyproject.toml allows.
$(VENV)/oldest/.installed: pyproject.toml | $(BIN)/python
	$(call create_environment,$(OLDEST_PYTHON),$(@D))
	$(@D)/bin/python .ci/floors.py >$(@D)/floors.txt
	$(@D)/bin/python $(INSTALL) --constraint $(@D)/floors.txt --editable ".[test]"
	@touch $@

$(VENV)/newest/.installed: pyproject.toml | $(BIN)/python
	$(call create_environment,$(NEWEST_PYTHON),$(@D))
	$(@D)/bin/python $(INSTALL) --editable ".[test]"
	@touch $@

# These two pin other releases of paho-mqtt or protobuf, so each has an environment of its own.
$(VENV)/sparkplug/.installed: PACKAGE := pysparkplug==0.6.1
$(VENV)/exporter/.installed: PACKAGE := mqtt-exporter==1.12.1
$(VENV)/sparkplug/.installed $(VENV)/exporter/.installed: | $(BIN)/python
	$(call create_environment,$(PYTHON),$(@D))
	$(@D)/bin/python $(INSTALL) $(PACKAGE)
	@touch $@
