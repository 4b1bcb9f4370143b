# Each target installs what it needs; docs/start/installation.md lists the variables.

PYTEST_ARGS ?=
WORKERS ?= 2

BIN := .venv/bin
PYTHON_CODE := $(wildcard pylocpce r tests benchmarks vignettes scripts setup.py)
# The workers fill the cores already, and BLAS threads would fight them.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# pyproject.toml adds the doctests, and makes errors of all warnings but deprecations.
PYTEST = $(ONE_THREAD) $(BIN)/python -m pytest -n $(WORKERS) $(PYTEST_ARGS)
IN_SID = scripts/in-debian.sh sid env PYTHON_SOURCE=debian PYLOCPCE_REQUIRE=r

.PHONY: help demo test lint bench check-wheel test-newest mypy-newest test-debian13 clean
.NOTPARALLEL:

help:
	@echo "make demo           run the paper's ACTG 175 analysis into demo-output/"
	@echo "make test           run the tests (PYTEST_ARGS='-k name' picks some)"
	@echo "make lint           run flake8, black, mypy and lintr"
	@echo "make bench          measure speed"
	@echo "make check-wheel    install a wheel and a git URL, and run each"
	@echo "make test-newest    run the tests with the newest libraries, in Debian sid"
	@echo "make mypy-newest    run mypy there"
	@echo "make clean          remove .venv, build files and caches"

demo:
	@scripts/setup.sh demo
	$(BIN)/pylocpce demo --out demo-output --overwrite

test:
	@scripts/setup.sh test
	$(PYTEST)

lint:
	@scripts/setup.sh lint
	$(BIN)/python -m flake8 $(PYTHON_CODE)
	$(BIN)/python -m black --check --diff --quiet $(PYTHON_CODE)
	$(BIN)/python -m mypy
	Rscript -e 'lints <- lintr::lint_dir("r"); print(lints); quit(status = length(lints) > 0)'

bench:
	@scripts/setup.sh demo
	$(BIN)/python benchmarks/speed.py

check-wheel:
	@scripts/setup.sh demo
	scripts/check-wheel.sh

test-newest:
	$(IN_SID) scripts/setup-newest.sh
	$(IN_SID) $(PYTEST) -W error

mypy-newest:
	$(IN_SID) scripts/setup-newest.sh
	$(IN_SID) $(BIN)/python -m mypy

test-debian13: test-newest

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache
	find . -name __pycache__ -prune -exec rm -rf {} +
