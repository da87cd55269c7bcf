PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: report atlas league days test lint api calibrate bench

report: .venv/installed
	$(BIN)/renege report paper --out out/paper

atlas: .venv/installed
	$(BIN)/renege report atlas --out out/atlas

league: .venv/installed
	$(BIN)/renege report league --out out/league

days: .venv/installed
	$(BIN)/renege report days --out out/days

test: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

api: .venv/installed
	$(BIN)/python docs/make_api.py

calibrate: .venv/installed
	$(BIN)/python -m benchmarks.calibrate
	$(BIN)/python -m benchmarks.variances
	$(BIN)/python -m benchmarks.ample_room
	$(BIN)/python -m benchmarks.day_calibration
	$(BIN)/python -m benchmarks.class_calibration
	$(BIN)/python -m benchmarks.parts_coverage
	$(BIN)/python -m benchmarks.proofs
	$(BIN)/python -m benchmarks.simulation_coverage
	$(BIN)/python -m benchmarks.simulation_seeds
	$(BIN)/python -m benchmarks.winners
	$(BIN)/python -m benchmarks.check_simulated
	$(BIN)/python -m benchmarks.scipy_laws
	$(BIN)/python -m benchmarks.phase_fit
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.coverage --alarms
	$(BIN)/python -m benchmarks.missed_faults
	$(BIN)/python -m benchmarks.staffing
	$(BIN)/python -m benchmarks.staffing_days

bench: .venv/installed-bench
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.phase_speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.day_speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.class_speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.precision_speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.study_speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.staffing_speed
	$(ONE_THREAD) $(BIN)/python -m benchmarks.read_speed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
