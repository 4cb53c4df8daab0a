# Every target sets up .venv by itself. `make VENV=/path ...` uses that environment as it is.
PYTHON ?= python3
VENV = .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY = $(if $(filter file,$(origin VENV)),.venv/.installed)

.PHONY: book chapter test test-site lint format setup pins clean

book: $(READY)
	"$(BIN)/jupyter-book" build .

chapter: $(READY)
	$(if $(NAME),,$(error Name a folder of book/, as in: make chapter NAME=latent))
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook $(NAME) $(PAGES)

.PHONY: lab
lab: $(READY)
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook.notebooks.lab $(ARGS)

test: $(READY)
	"$(BIN)/python" -m pytest

test-site: $(READY)
	"$(BIN)/python" -m pytest -m site tests/book

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PYTHONPATH=book/_ext "$(BIN)/python" -m countbook.cells book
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
