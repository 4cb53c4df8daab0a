# Every target sets up .venv by itself. `make VENV=/path ...` uses that environment as it is.
PYTHON ?= python3
VENV = .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY = $(if $(filter file,$(origin VENV)),.venv/.installed)
PYTEST = "$(BIN)/python" -m pytest --numprocesses auto --dist worksteal

.PHONY: book chapter test test-library test-site test-slow lint format setup pins clean

book: $(READY)
	"$(BIN)/jupyter-book" build .

chapter: $(READY)
	$(if $(NAME),,$(error Name a folder of book/, or . for the pages directly in it: make chapter NAME=latent))
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook $(NAME) $(PAGES)

.PHONY: lab
lab: $(READY)
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook.notebooks.lab $(ARGS)

test: $(READY)
	$(PYTEST) -m "not slow"

test-library: $(READY)
	$(PYTEST) --ignore tests/book --ignore tests/install

test-site: $(READY)
	$(PYTEST) -m "site and not slow" tests/book

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook.cells book
	PYTHONPATH=. "$(BIN)/lint-imports" --no-cache
	"$(BIN)/mypy"

format: $(READY)
	"$(BIN)/ruff" format .
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook.cells --fix book

setup: $(READY)

pins: $(READY)
	"$(BIN)/uv" pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --custom-compile-command "make pins" \
		--quiet --output-file requirements.txt

clean:
	rm -rf _build .hypothesis .mypy_cache .pytest_cache .ruff_cache

.venv/.installed: requirements.txt pyproject.toml
	test -x "$(BIN)/pip" || $(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --constraint requirements.txt uv
	"$(BIN)/uv" pip install --quiet --compile-bytecode --python .venv \
		--requirement requirements.txt --editable .
	touch $@
