# Needs only Python 3.11 or later and make. Everything is installed into $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# The processes that run the tests: one for each core, up to 4. With 0, pytest runs them itself.
WORKERS ?= auto

# uv installs in seconds. pip steps in where uv fails, as behind a mirror that only pip knows.
install = $(BIN)/python -m uv pip install --quiet --python $(VENV) $(1) \
	|| $(BIN)/python -m pip install --quiet $(1)

.PHONY: demo kernels test lint docs wheel clean

demo: $(VENV)/.has-demo
	$(BIN)/dbnad demo $(ARGS)

# The tests compile what they need, but sooner with this.
kernels: $(VENV)/.has-test
	$(BIN)/dbnad compile $(ARGS)

# A file's tests stay in one process, so that they share its fits.
test: $(VENV)/.has-test
	PYTHONUTF8=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
		--numprocesses $(WORKERS) --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual as a site, in build/site. Any warning is an error.
docs: $(VENV)/.has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Builds the wheel, installs it outside the checkout and runs an analysis with it.
wheel:
	PYTHON=$(PYTHON) bash .ci/wheel

clean:
	rm -rf $(VENV) build dist demo-results .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	-$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	@touch $@

# This installs the project with one of its extras.
$(VENV)/.has-%: pyproject.toml $(VENV)/.created
	@echo "Installing the project and its '$*' extra into $(VENV)"
	@$(call install,--editable '.[$*]')
	@touch $@
