PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLS := tests/test_install.py tests/deploy/test_images.py
BROWSER := tests/report/test_browser.py

.PHONY: demo test lint test-browser test-install test-prism test-flink test-floors test-airflow bench clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: $(VENV)/.with-demo
	$(BIN)/python scripts/flights.py build/demo
	$(BIN)/beam-submod summarize build/demo/flights.csv --key origin --k 10 \
		--categories carrier,dest --missing keep --weights --runner FnApiRunner --passes 1 \
		--output build/demo/picks.avro --report build/demo/report.html

test: $(VENV)/.with-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(addprefix --ignore ,$(BROWSER) $(INSTALLS))
	@echo "Not run here: make test-browser (needs chromium), make test-install, and the" \
		"targets for other runners; see docs/development.md"

test-browser: $(VENV)/.with-dev
	$(BIN)/python -m pytest $(BROWSER)

test-install: $(VENV)/.with-dev
	$(BIN)/python -m pytest $(INSTALLS)

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

test-prism test-flink: $(VENV)/.with-dev
	PYTHON=$(abspath $(BIN)/python) scripts/$@

test-floors:
	PYTHON=$(PYTHON) scripts/$@

test-airflow: $(VENV)/.with-dev
	PYTHON=$(abspath $(BIN)/python) templates/airflow/check

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf build dist $(VENV)
