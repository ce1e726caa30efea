# Every target builds .venv first, when it is missing or older than the pins.
PYTHON ?= python3
CORES ?= all
RUN := .venv/bin/python -m
READY := .venv/ready

.PHONY: paper resume full test lint test-slurm paper-slurm benchmark

paper: $(READY)
	$(RUN) snakemake --cores $(CORES) --rerun-incomplete

# After a run was killed, which leaves its lock behind.
resume: $(READY)
	$(RUN) snvel paper --resume

# The report takes in the two further analyses once they exist.
full: $(READY)
	$(RUN) snakemake --cores $(CORES) --rerun-incomplete calibrated ensemble
	$(RUN) snakemake --cores $(CORES) --rerun-incomplete

test: lint
	$(RUN) pytest --numprocesses 2 --dist loadgroup

lint: $(READY)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	PATH="$(CURDIR)/.venv/bin:$$PATH" snakefmt --check Snakefile workflow/rules
	$(RUN) snakemake --lint

# These two start a one-node SLURM of their own, and so need root on Debian.
test-slurm: $(READY)
	tests/slurm/with_slurm.sh $(RUN) pytest tests/slurm

paper-slurm: $(READY)
	tests/slurm/with_slurm.sh snakemake-on-slurm

benchmark: $(READY)
	$(RUN) pip install --quiet --constraint envs/requirements.txt numpyro
	.venv/bin/python benchmarks/samplers.py

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "error: snvel needs Python 3.11 or later. Name one: make PYTHON=python3.12" >&2; exit 2; }
	@command -v $(firstword $(CXX)) >/dev/null || { \
	  echo "error: no C++ compiler ($(CXX)), and classy compiles from source. Install one:" >&2; \
	  echo "  apt install build-essential | dnf install gcc-c++ | xcode-select --install" >&2; exit 2; }
	$(PYTHON) -m venv .venv
	$(RUN) pip install --quiet --requirement envs/requirements.txt
	$(RUN) pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
