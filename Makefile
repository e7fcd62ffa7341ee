PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Without bytecode on disk, each worker and subprocess of the tests would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo tools test test-codegen sweep examples wheel lint bench clean

demo: $(VENV)/.has-package
	$(BIN)/jaxvol demo

# All that the checks need, so that they can then run side by side.
tools: $(VENV)/.has-test $(VENV)/.has-lint $(VENV)/.has-examples

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder

# The numerical core again, with the code generator that users get: tests/conftest.py picks a quicker one.
test-codegen: $(VENV)/.has-test
	XLA_FLAGS='' $(BIN)/pytest -n 2 --dist loadfile tests/numerics tests/test_pricing.py tests/test_implied.py \
		tests/test_smile.py tests/models/test_transforms.py tests/models/test_scaling.py

# The checks that simulate or compile for long.
sweep: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist worksteal -m sweep

# The code in the docstrings, the README, the docs and the notebooks.
examples: $(VENV)/.has-examples
	$(BIN)/pytest -n 2 --dist worksteal --doctest-modules jaxvol calibrate tests/manual -m ""

# The wheel, in a clean environment outside the checkout.
wheel: $(VENV)/.has-package
	$(BIN)/python tests/manual/check_wheel.py

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) demo-fit

$(VENV)/.has-package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# One stamp for each extra of pyproject.toml.
$(VENV)/.has-%: $(VENV)/.has-package
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
