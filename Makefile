# Each target makes .venv if needed, and adds the pinned packages that it uses.
PYTHON ?= python3
BIN := .venv/bin
# The system's certificates let uv work behind the same proxies as pip.
UV := UV_SYSTEM_CERTS=1 $(BIN)/uv

.PHONY: book test lab pins

book: .venv/.book
	$(BIN)/oatcore book $(ARGS)

test: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lab: .venv/.lab
	JUPYTER_CONFIG_PATH="$(CURDIR)/.binder" $(BIN)/jupyter lab chapters $(ARGS)

# Keeps the pins that still fit pyproject.toml; ARGS=--upgrade renews them all.
# The extras cuda12 and cuda13 exclude each other and must suit the driver, so they are left free.
pins: | $(BIN)/uv
	$(UV) pip compile pyproject.toml --extra dev --extra lab --extra nvrtc --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt $(ARGS)

# .venv/.EXTRA records that this extra of pyproject.toml is installed.
.venv/.%: pyproject.toml requirements.txt | $(BIN)/uv
	$(UV) pip install --quiet --python .venv --constraints requirements.txt --editable ".[$*]"
	touch $@

# The pinned NumPy, SciPy and h5py have wheels for these versions alone.
$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' || { \
		echo "oatcore needs Python 3.11 to 3.14, which $(PYTHON) is not. Name one that is: make PYTHON=python3.13" >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt uv
