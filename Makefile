PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
RUNNABLE := .venv/.runnable
DEV_EXTRAS := dev,view

.PHONY: demo test fit schemas check-wheel benchmarks install

demo: $(RUNNABLE)
	$(BIN)/bow-sim run uav-window

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadfile

fit: $(INSTALLED)
	$(BIN)/python -m bow_sim.bench.fitting

check-wheel: $(INSTALLED)
	$(BIN)/python .ci/check_wheel.py

schemas: $(INSTALLED)
	$(BIN)/python -m bow_sim.schemas

# See docs/benchmarks.md. Without PAPER, REFERENCES, QUICKEST, BARN, DYNOBENCH or DBCBS, their tables stay as they are.
SWEEPS ?= runs/benchmarks
BENCH = $(BIN)/python -m bow_sim bench --overwrite

benchmarks: $(INSTALLED)
	$(BENCH) ground --seeds 5 --out $(SWEEPS)/ground
	$(BENCH) uav --seeds 5 --out $(SWEEPS)/uav
	$(BENCH) samples --seeds 3 --out $(SWEEPS)/samples
	$(BENCH) scaling --seeds 3 --out $(SWEEPS)/scaling
	$(BENCH) speed --seeds 1 --out $(SWEEPS)/speed
	$(if $(PAPER),$(BENCH) ground $(sort $(wildcard $(PAPER)/env*.yaml)) $(REFERENCES:%=--reference %) --seeds 10 --out $(SWEEPS)/paper)
	$(BENCH) teams --seeds 3 --out $(SWEEPS)/teams
	$(if $(DBCBS),$(BENCH) teams $(sort $(wildcard $(DBCBS)/*_sphere.yaml)) --seeds 1 --out $(SWEEPS)/db-cbs)
	$(if $(DBCBS),$(BENCH) dynobench --data $(DBCBS) --seeds 3 --out $(SWEEPS)/db-cbs-boxes)
	$(if $(DYNOBENCH),$(BENCH) dynobench --data $(DYNOBENCH) --seeds 5 --out $(SWEEPS)/dynobench)
	$(BENCH) crowds --seeds 100 --jobs 2 --out $(SWEEPS)/crowds
	$(BENCH) safety --seeds 1000 --jobs 2 --out $(SWEEPS)/safety
	$(if $(QUICKEST),$(BENCH) quickest --data $(QUICKEST) --seeds 3 --out $(SWEEPS)/quickest)
	$(if $(BARN),$(BENCH) barn --data $(BARN) --seeds 1 --out $(SWEEPS)/barn)
	$(BIN)/python -m bow_sim.bench.publish docs/benchmarks.md $(SWEEPS)

install: $(INSTALLED)

# pip would write the bytecode on one core. Like pip, this passes over files that do not compile.
define install_with
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[$(1)]"
	$(BIN)/python -W ignore -m compileall -qq -j 0 .venv/lib bow_sim || true
endef

# What a user needs.
$(RUNNABLE): pyproject.toml
	$(call install_with,view)
	touch $@

# The same, with the tools for development.
$(INSTALLED): pyproject.toml
	$(call install_with,$(DEV_EXTRAS))
	touch $(RUNNABLE) $@
