# Every target sets up what it needs in .venv, so a fresh machine needs only Python 3.11+ and make.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest
NAPARI ?= .venv-napari
WALLPAPERS = lomiri-wallpapers-16.04 lomiri-wallpapers-20.04 mate-backgrounds plasma-workspace-wallpapers ukui-wallpapers

.PHONY: demo test test-napari test-lowest test-elsewhere wheels lint bench quality train claims reproduce peers samples

demo: $(VENV)/installed
	mkdir -p out
	$(BIN)/restore denoise sample_images/practice/hubble.png -o out/hubble.png --plot out/denoise.png
	$(BIN)/restore deblur sample_images/qr_code.png --simulate --blur G,19,7 --noise 3/255 -o out/qr_code.png --plot out/deblur.png
	@echo "Look at out/denoise.png, a real recording, and out/deblur.png, a simulated blur"

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2

# The same tests with each dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -q $(or $(PYTEST_FLAGS),-n 2)

# The same tests as strict as on Windows: spawned workers, no POSIX calls. Then the kernels are compiled for ARM.
test-elsewhere: $(VENV)/installed-dev
	PYTHONPATH=$(CURDIR)/tests/elsewhere $(BIN)/pytest -q $(or $(PYTEST_FLAGS),-n 2)
	$(BIN)/python -m tests.elsewhere.aarch64

# Whether pip finds a wheel of every dependency for other systems. It takes markers as on this one, so psutil is named.
wheels: $(BIN)/pip
	for platform in win_amd64 macosx_14_0_arm64; do \
		$(BIN)/pip install -q --dry-run --ignore-installed --only-binary :all: --platform $$platform \
			--target build/wheels '.[cluster,formats,heic,napari,raw]' psutil || exit 1; \
	done

# The plug-in in real napari. Its environment is its own, so that the other checks run without napari.
test-napari: $(NAPARI)/installed
	tests/viewer/with_screen.sh $(NAPARI)/bin/pytest -q tests/viewer

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/installed-dev build/wallpapers
	$(BIN)/python -m benchmarks.cliffs
	$(BIN)/python -m benchmarks.large
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.steering
	$(BIN)/python -m benchmarks.algorithms
	$(BIN)/python -m benchmarks.operators

quality: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.quality
	$(BIN)/python -m benchmarks.groups
	$(BIN)/python -m benchmarks.real_noise
	$(BIN)/python -m benchmarks.jpeg
	$(BIN)/python -m benchmarks.deblurring
	$(BIN)/python -m benchmarks.blind
	$(BIN)/python -m benchmarks.shakes
	$(BIN)/python -m benchmarks.stars
	$(BIN)/python -m benchmarks.stacks

# The networks that see noise and blur, and judge ringing. Their pictures are described in docs/seeing.md.
train: $(VENV)/installed-dev build/wallpapers
	$(BIN)/pip install -q -e '.[training]'
	for network in noise blur ringing; do $(BIN)/python -m training $$network || exit; done

build/wallpapers:
	mkdir -p build/debs
	cd build/debs && apt-get download $(WALLPAPERS)
	for deb in build/debs/*.deb; do dpkg-deb -x "$$deb" $@; done

# Every figure in the README.
claims: peers build/wallpapers
	$(BIN)/python -m benchmarks.real_noise recordings steps
	$(BIN)/python -m benchmarks.deblurring bars
	$(BIN)/python -m benchmarks.stacks quality
	$(BIN)/python -m benchmarks.cliffs denoise denoise_5
	$(BIN)/python -m benchmarks.shakes koehler
	$(BIN)/python -m benchmarks.peers as_called whole_process
	$(BIN)/python -m benchmarks.speed compiling

reproduce: $(VENV)/installed-dev
	mkdir -p out
	$(BIN)/python -m benchmarks.reproduce > out/papers.md
	cat out/papers.md

# The programs that bench and quality compare with. prox-tv needs a C++ compiler and liblapacke-dev.
peers: $(VENV)/installed-dev
	$(BIN)/pip install -q -e '.[peers]'
	$(BIN)/pip install -q prox-tv || echo "prox-tv did not build, so its rows will be skipped"

samples: $(VENV)/installed-dev $(NAPARI)/installed
	$(BIN)/python -m sample_images.draw
	$(BIN)/python -m sample_images.simulate
	$(BIN)/python -m sample_images.pictures
	tests/viewer/with_screen.sh $(NAPARI)/bin/python -m sample_images.screenshot

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/installed: pyproject.toml tests/floors.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m tests.floors > $(LOWEST)/floors.txt
	$(LOWEST)/bin/pip install -q -c $(LOWEST)/floors.txt -e '.[dev]'
	touch $@

$(NAPARI)/installed: pyproject.toml
	$(PYTHON) -m venv $(NAPARI)
	$(NAPARI)/bin/pip install -q --no-compile -e '.[napari]' pytest pytest-qt
	touch $@

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ $(VENV)/installed
