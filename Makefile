PYTHON ?= python3
BIN := .venv/bin
# .ci/install.py picks a torch without CUDA. It reads TORCH, TORCH_INDEX and CONSTRAINTS.
INSTALL := $(BIN)/python .ci/install.py
INSTALLED := .venv/installed$(if $(CONSTRAINTS),-pinned)
QUICK := tests/reading/files/test_tables.py tests/reading/test_loading.py tests/envs/test_segments.py \
	tests/baselines/test_policies.py

.PHONY: install demo quick test lint docs wheel

install: $(INSTALLED)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(INSTALL) -e ".[dev]"
	touch $@ .venv/runnable

.venv/runnable: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e ".[web]"
	touch $@

demo: .venv/runnable
	$(BIN)/sensorplace demo --out runs/demo

quick: install
	$(BIN)/pytest -q -n 2 $(QUICK)

test: install
	$(BIN)/pytest -n 2

# The type that mypy infers for a mixed tuple can depend on the hash seed.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONHASHSEED=0 $(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/mkdocs build --site-dir build/manual

wheel: install
	rm -rf dist build/lib
	$(BIN)/python -m build --wheel > /dev/null
	PYTHON=$(PYTHON) .ci/check_install.sh dist/*.whl
