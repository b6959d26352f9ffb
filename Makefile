# Every target sets up the environment it needs. `make table1 ARGS='seed=3'` passes settings on.
PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
LOWEST ?= .venv-lowest
OUT ?= results
ARGS ?=
LARGE ?= false
PRECOMPILE ?= true
# The boards are published on a seed that no solver or rule was developed on.
FRESH = seed=8191

BIN = $(VENV)/bin
RUN = $(BIN)/python -m asvt_bench
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Only our own published results call asvt_auto ours.
OURS = $(if $(ARGS)$(filter-out results,$(OUT)),,ours=asvt_auto)
named = $(RUN) experiment=$(1) out=$(OUT)/$(1) $(OURS)
experiment = $(call named,$(1)) $(ARGS)
PAPERS = svt_other_tables pcp_table apg_tables fpca_tables optspace_tables niht_tables acc_alt_proj_table
EXPERIMENTS = table1 errata sweeps phase-transition affine svt-table replications leaderboard structure scaling limits limits-tuned vision few-samples fewest-samples noise gallery
DATA_TESTS = tests/impute tests/test_migrations.py

# Several targets time their solves, and must have the machine to themselves.
.NOTPARALLEL:
.PHONY: help setup test test-lowest lint $(EXPERIMENTS) report all quick bench real-data calibration ablation

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "%-17s %s\n", $$1, $$2 }' Makefile

suits = $(1) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' 2> /dev/null

# pip would compile to bytecode on one core, and the libraries' own tests as well.
precompile = ! $(PRECOMPILE) || $(1)/bin/python -m compileall -qq -j 0 -x '/tests/' $(1)/lib asvt_bench experiments || true

# An environment of the wrong Python is moved aside.
define install
	@$(call suits,$(BIN)/python) && test -x $(BIN)/pip || { \
		$(call suits,$(PYTHON)) || { \
			echo "asvt-bench needs Python 3.11 to 3.14, and $(PYTHON) is not: name one, as in make $(MAKECMDGOALS) PYTHON=python3.13" >&2; \
			exit 1; }; \
		test ! -f $(VENV)/pyvenv.cfg || mv -v $(VENV) $(VENV)-old-$$$$; \
		$(PYTHON) -m venv $(VENV); }
	$(PIP) --no-compile -e '$(1)'
	@$(call precompile,$(VENV))
	@touch $(VENV)/.core $@
endef

$(VENV)/.core: pyproject.toml constraints.txt
	$(call install,.)

$(VENV)/.extra-%: pyproject.toml constraints.txt
	$(call install,.[$*])

# Of gemelli, only OptSpace is used, which needs none of its many dependencies.
$(PEERS)/.ready: scripts/bench/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	$(PEERS)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps gemelli==0.0.13
	! command -v micromamba > /dev/null || test -d $(PEERS)/r || \
		micromamba create --quiet --yes --prefix $(abspath $(PEERS))/r -c conda-forge r-softimpute
	@touch $@

# Each library at the lowest version that pyproject.toml allows. Those have wheels for Python 3.11.
$(LOWEST)/.ready: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -nE '/^requires/d; s/.*"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' $< > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check -c $(LOWEST)/lowest.txt \
		--no-compile -e '.[matlab,parquet,real-data]' hypothesis polars pytest pytest-xdist xarray
	@$(call precompile,$(LOWEST))
	@touch $@

setup: $(VENV)/.core ## install into .venv
$(EXPERIMENTS) report quick: setup

test: $(VENV)/.extra-dev ## run the tests, with all 18 rows of Table 1; ARGS=--thorough for more trials
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist loadfile $(ARGS)

test-lowest: $(LOWEST)/.ready ## the tests of files and frames, on the lowest versions allowed
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/python -m pytest \
		-n auto --dist loadfile $(DATA_TESTS) $(ARGS)

# mypy cannot follow the mapping of experiments/ into the package, so it gets the installed layout.
lint: $(VENV)/.extra-dev ## run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf build/typed && mkdir -p build/typed
	@cp -R asvt_bench scripts/bench/*.py build/typed && cp -R experiments build/typed/asvt_bench
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml asvt_bench *.py
	cd build/typed && $(abspath $(BIN))/lint-imports ../../pyproject.toml --no-cache

table1: ## the paper's Table 1 beside ours
	$(call experiment,table1)

errata: ## the evidence for our departures from the paper
	$(call experiment,errata)

sweeps: ## the effect of the threshold's decay and of the step
	$(call experiment,alpha_sweep)
	$(call experiment,delta_sweep)

phase-transition: ## the phase transition of asvt, then of every solver
	$(call experiment,phase_transition)
	$(call experiment,phase_curves)

affine: ## recovery from Gaussian measurements
	$(call experiment,affine)

svt-table: ## the SVT authors' table; ARGS=size=null adds the largest rows
	$(call experiment,svt_table)

# LARGE=true adds the rows that take hours. The last two papers have protocols of their own.
replications: ## ten papers' tables beside ours; LARGE=true adds the largest rows
	$(call experiment,table1)
	$(call named,svt_table) $(if $(filter true,$(LARGE)),size=null) $(ARGS)
	for name in $(PAPERS); do $(call named,$$name) large=$(LARGE) $(ARGS) || exit; done
	$(call named,matrix_irls_shares) $(if $(filter true,$(LARGE)),,conditions=10) $(ARGS)
	$(call experiment,vision_fits)
	$(RUN) report $(OUT)

leaderboard: ## every solver on every family of problems
	$(call named,leaderboard) $(FRESH) $(ARGS)

structure: ## the same rules on signals, phases, distances, complex values and videos
	$(call named,structure) $(FRESH) $(ARGS)

scaling: ## what our row and column scaling is worth to the other solvers
	$(call named,scaling) $(FRESH) $(ARGS)

limits: ## how far each hardship can be turned up before each solver fails
	$(call named,limits) $(FRESH) $(ARGS)

limits-tuned: ## the same, with our scaling or a wider outlier bound for the strongest rivals
	$(call named,limits_tuned) $(FRESH) $(ARGS)

vision: ## the best fit of a given rank to three published sets, which it downloads
	$(call experiment,vision)

few-samples: ## few samples and ill conditioning, beside the published shares of successes
	$(call experiment,few_samples)

fewest-samples: ## asvt_auto with fewer still, on a protocol of our own
	$(call experiment,fewest_samples)

noise: ## asvt_auto on noisy data
	$(call experiment,noise)

calibration: $(VENV)/.extra-real-data ## estimated against true errors, on real and simulated data
	$(call experiment,calibration)

ablation: $(VENV)/.extra-real-data ## asvt_auto with each of its mechanisms switched off in turn
	$(call experiment,ablation)

gallery: ## the usual figures, from examples/gallery
	for name in $(basename $(notdir $(wildcard examples/gallery/experiment/*.yaml))); do \
		$(RUN) -cd examples/gallery experiment=$$name out=$(OUT)/gallery/$$name figures=png $(ARGS) || exit; \
	done
	$(BIN)/python examples/gallery/pictures.py $(OUT)/gallery/pictures

report: ## gather the results into results/index.html
	$(RUN) report $(OUT)

all: $(EXPERIMENTS) report ## every experiment, then the report; resumes if interrupted

quick: OUT = outputs/quick
quick: ## a small version of every experiment, into outputs/quick
	$(call named,table1) 'size=[500,1000]' 'rank=[10,50]' trials=1 $(ARGS)
	$(call named,errata) size=1000 rank=10 'a_values=[0.02,0.06]' 'start_values=[0.7,3]' $(ARGS)
	$(call named,alpha_sweep) trials=3 $(ARGS)
	$(call named,delta_sweep) trials=3 $(ARGS)
	$(call named,phase_transition) grid=10 trials=5 $(ARGS)
	$(call named,phase_curves) size=40 grid=6 trials=2 $(ARGS)
	$(call named,affine) size=16 'rank=[1,3]' trials=2 $(ARGS)
	$(call named,svt_table) size=1000 'rank=[10,50]' $(ARGS)
	$(call named,svt_other_tables) table=5.3 rank=10 trials=1 $(ARGS)
	$(call named,pcp_table) table=growing size=500 trials=1 $(ARGS)
	$(call named,apg_tables) size=100 trials=1 $(ARGS)
	$(call named,fpca_tables) table=6 'size=[100,200]' trials=1 $(ARGS)
	$(call named,optspace_tables) table=2 size=1000 rank=10 solvers=optspace_printed trials=1 $(ARGS)
	$(call named,niht_tables) 'size=[10,40]' samples=200 trials=3 $(ARGS)
	$(call named,acc_alt_proj_table) problem.scale=1 problem.outliers=0.5 trials=1 $(ARGS)
	$(call named,matrix_irls_shares) size=200 rank=3 conditions=10 oversampling=2 trials=1 $(ARGS)
	$(call named,vision_fits) data=dinosaur trials=1 $(ARGS)
	$(call named,leaderboard) size=60 map_size=16 rank=2 trials=1 time_units=20 more_time=2 $(ARGS)
	$(call named,structure) size=60 map_size=16 rank=2 trials=1 time_units=20 more_time=2 $(ARGS)
	$(call named,scaling) size=60 rank=2 family=units trials=2 time_units=20 $(ARGS)
	$(call named,limits) size=40 rank=2 'solvers=[asvt_auto,matrix_irls,pcp]' trials=2 time_units=20 more_time=2 $(ARGS)
	$(call named,limits_tuned) size=40 rank=2 'solvers=[gnmr,rgnmr]' trials=1 time_units=20 $(ARGS)
	$(call named,vision) data=dinosaur 'solvers=[asvt_auto,varpro,gnmr]' trials=2 $(ARGS)
	$(call named,few_samples) size=200 rank=3 conditions=10 'oversampling=[2,3]' trials=1 $(ARGS)
	$(call named,fewest_samples) size=200 rank=3 conditions=10 oversampling=1.5 trials=2 $(ARGS)
	$(call named,noise) size=300 ratio=0.4 trials=1 $(ARGS)
	$(RUN) report $(OUT)

bench: $(PEERS)/.ready $(VENV)/.extra-real-data ## time every solver and command; ARGS=--help lists its parts
	$(BIN)/python scripts/bench --out $(OUT) --peers $(PEERS) --$(FRESH) $(ARGS)

real-data: $(VENV)/.extra-real-data $(VENV)/.extra-peers ## accuracy on real data, against the peers
	$(call experiment,real_data)
