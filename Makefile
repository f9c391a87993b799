# make               the libraries, in target/release
# make demo          fits the stack-loss data, and bounds a set cover; `make examples` runs the other C examples too
# make example-mpi   denoises a large image on RANKS=2 ranks
# make test          the tests; `make test-rust` and so on run one part
# make test-install  every way to install, each with a build of its own
# make r-preload     libnqn_r.so, which puts NQN under R's optim; `make test-r` tests it and the R package
# make gretl-preload libnqn_gretl.so, the same for gretl; `make test-hosts` tests it, and NQN under plastimatch
# make test-torch    the optimizer for PyTorch; `make bench-torch` compares it with LBFGS
# make test-aarch64, test-windows, test-apple    other systems, from Debian on x86-64
# make bench         the benchmark; `make bench-quick` takes a minute; bench-cutest, -constrained, -parts, -mpi and -r are its other parts
# make install       under PREFIX, with DESTDIR; LAPACK="-llapack" replaces OpenBLAS, and LAPACK=none needs neither

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
CFLAGS ?= -O2

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SYSTEM := $(shell uname -s)
SYSTEM_LIBS := -lm -ldl -lpthread
NEED := packaging/need
VENV := target/venv

ifeq ($(SYSTEM),Darwin)
library = lib$(1)$(2).dylib
LOADED_AS = $(LIBDIR)/$(SONAME)
# Homebrew keeps OpenBLAS off every search path.
OPENBLAS_LIBS = $(shell pkg-config --libs-only-L --libs-only-l openblas 2>/dev/null || echo "-L$$(brew --prefix openblas)/lib -lopenblas")
SHARED_FLAGS = -dynamiclib -Wl,-install_name,'$(LOADED_AS)' -Wl,-exported_symbols_list,packaging/exports.txt \
    -Wl,-dead_strip,-S -Wl,-force_load,$<
else
library = lib$(1).so$(2)
LOADED_AS = $(SONAME)
OPENBLAS_LIBS = $(shell pkg-config --libs-only-L --libs-only-l openblas 2>/dev/null || echo -lopenblas)
SHARED_FLAGS = -shared -Wl,-soname,$(SONAME),--version-script=packaging/exports.map,--gc-sections,--strip-debug \
    -Wl,--whole-archive $< -Wl,--no-whole-archive,--no-undefined
endif
SHARED := $(call library,nqn,.$(VERSION))
SONAME := $(call library,nqn,.0)
LINK_NAME := $(call library,nqn,)

# Cargo's default, but without openblas-src to find the library. Its build script takes over a minute to compile,
# in each profile, for downloads that it never makes here.
with_openblas = NQN_LAPACK='$(OPENBLAS_LIBS)' cargo $(1) --no-default-features

NO_LAPACK_TARGET := target/no-lapack
NO_LAPACK_BUILD := cargo build --no-default-features --features no-lapack

ifeq ($(LAPACK),none)
TARGET := $(NO_LAPACK_TARGET)
CARGO_BUILD := $(NO_LAPACK_BUILD)
PRIVATE_LIBS := $(SYSTEM_LIBS)
LINK_LIBS := $(PRIVATE_LIBS)
else ifdef LAPACK
TARGET := target/lapack
CARGO_BUILD := NQN_LAPACK='$(LAPACK)' cargo build --no-default-features
PRIVATE_LIBS := $(LAPACK) $(SYSTEM_LIBS)
LINK_LIBS := $(PRIVATE_LIBS)
else
TARGET := target
CARGO_BUILD = $(call with_openblas,build)
PRIVATE_LIBS := $(SYSTEM_LIBS)
PRIVATE_PACKAGES := openblas
LINK_LIBS = $(OPENBLAS_LIBS) $(SYSTEM_LIBS)
BLAS_PACKAGES := pkg-config libopenblas-dev
endif
RELEASE := $(TARGET)/release
CRATE := Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs')
R_PRELOAD := $(RELEASE)/libnqn_r.so
GRETL_PRELOAD := $(RELEASE)/libnqn_gretl.so

EXAMPLES := $(patsubst examples_c/%.c,target/examples/%,$(wildcard examples_c/*.c))
TESTS := test-rust test-c test-released test-dropin test-fortran test-julia test-python test-declarations test-mpi
OTHER_SYSTEMS := test-aarch64 test-windows test-apple

.PHONY: all demo examples example-mpi need-mpi test $(TESTS) test-install $(OTHER_SYSTEMS)
.PHONY: r-preload test-r bench-r gretl-preload test-hosts test-torch bench-torch
.PHONY: lint headers fuzz bench bench-quick bench-docs bench-cutest bench-constrained bench-parts bench-mpi install uninstall clean
.NOTPARALLEL:

all: $(RELEASE)/libnqn.a

# A file target, so that `sudo make install` after `make` needs no cargo.
$(RELEASE)/libnqn.a: $(CRATE)
	@$(NEED) gcc libc6-dev $(BLAS_PACKAGES)
	$(CARGO_BUILD) --release --target-dir $(TARGET)
	@touch $@

target/examples/%: examples_c/%.c $(RELEASE)/libnqn.a $(wildcard include/*.h)
	@mkdir -p $(@D)
	$(CC) -std=c99 -Wall -Wextra -Werror $(CFLAGS) -Iinclude $< -L$(RELEASE) -Wl,-rpath,'$(CURDIR)/$(RELEASE)' -lnqn -lm -o $@

ifeq ($(LAPACK),none)
NO_LAPACK_LIBRARY := $(RELEASE)/libnqn.a
else
NO_LAPACK_LIBRARY := $(NO_LAPACK_TARGET)/release/libnqn.a
$(NO_LAPACK_LIBRARY): $(CRATE)
	@$(NEED) gcc libc6-dev
	$(NO_LAPACK_BUILD) --release --target-dir $(NO_LAPACK_TARGET)
	@touch $@
endif

r-preload: $(R_PRELOAD)

# What a preloaded library links to comes before R's own choices. So this one has no LAPACK, and carries its C++ runtime.
R_SHARED := bindings/r/src/run bindings/r/src/owner
R_FLAGS = $(CFLAGS) -Wall -Wextra -Werror -fPIC -fplt -fexceptions $$(R CMD config --cppflags)
$(R_PRELOAD): $(NO_LAPACK_LIBRARY) bindings/r/preload/lbfgsb.cpp $(R_SHARED:=.c) $(R_SHARED:=.h)
	@command -v R >/dev/null || $(NEED) r-base-core
	@command -v $$(R CMD config CXX | cut -d ' ' -f 1) >/dev/null || $(NEED) g++
	@mkdir -p $(@D)/r
	for name in $(notdir $(R_SHARED)); do $$(R CMD config CC) -std=c99 $(R_FLAGS) -c bindings/r/src/$$name.c -o $(@D)/r/$$name.o || exit; done
	$$(R CMD config CXX) -std=c++17 $(R_FLAGS) $(LDFLAGS) -shared -static-libstdc++ bindings/r/preload/lbfgsb.cpp \
	    $(patsubst %,$(@D)/r/%.o,$(notdir $(R_SHARED))) $< $(SYSTEM_LIBS) -o $@ \
	    -Wl,--version-script=packaging/exports-r.map,--gc-sections,--strip-debug,-z,lazy

gretl-preload: $(GRETL_PRELOAD)

# gretl's setulb_ has other arguments than the one of libnqn, so it takes a library of its own.
$(GRETL_PRELOAD): $(CRATE) packaging/exports-gretl.map
	@$(NEED) gcc libc6-dev
	$(NO_LAPACK_BUILD),gretl --release --target-dir target/gretl
	@mkdir -p $(@D)
	$(CC) $(LDFLAGS) -shared -Wl,--undefined=gretl_setulb_,--defsym=setulb_=gretl_setulb_ \
	    target/gretl/release/libnqn.a $(SYSTEM_LIBS) -o $@ \
	    -Wl,--version-script=packaging/exports-gretl.map,--gc-sections,--strip-debug,--no-undefined

need-mpi:
	@$(NEED) openmpi-bin libopenmpi-dev

MPICC ?= mpicc
build_with_mpi = mkdir -p $(@D) && $(MPICC) -std=c99 -Wall -Wextra -Werror $(CFLAGS) -Iinclude $< \
    -L$(RELEASE) -Wl,-rpath,'$(CURDIR)/$(RELEASE)' -lnqn -lm -o $@

target/examples/mpi/denoise: examples_c/mpi/denoise.c $(RELEASE)/libnqn.a $(wildcard include/*.h) | need-mpi
	$(build_with_mpi)

target/bench/mpi: benches/mpi.c $(RELEASE)/libnqn.a $(wildcard include/*.h) | need-mpi
	$(build_with_mpi)

RANKS ?= 2
example-mpi: target/examples/mpi/denoise
	@packaging/local-mpirun $(RANKS) $<

demo: target/examples/stackloss target/examples/set_cover
	@for example in $^; do $$example || exit; done

examples: $(EXAMPLES)
	@cd target/examples && for example in $(notdir $^); do echo "== target/examples/$$example"; ./$$example || exit; done

test: $(TESTS)

test-rust: all
	$(call with_openblas,test) --no-fail-fast

test-c: $(EXAMPLES)
	@$(NEED) g++ gfortran valgrind pkg-config libeigen3-dev
	tests/programs/native.sh

test-released: all | need-mpi
	@$(NEED) g++
	tests/programs/released.sh

test-dropin: all
	@$(NEED) gfortran valgrind liblbfgsb-dev liblbfgsb-examples python3-scipy python3-pytest
	tests/programs/dropin.sh

test-fortran: all
	@$(NEED) gfortran valgrind
	tests/programs/fortran.sh

test-julia: all
	tests/programs/julia.sh

test-python: all $(VENV)/ready
	@$(NEED) python3-scipy python3-pytest python3-sklearn python3-statsmodels
	tests/programs/python.sh

test-mpi: target/examples/mpi/denoise
	@$(NEED) g++ gfortran python3-mpi4py python3-scipy python3-pytest
	tests/programs/mpi.sh

test-declarations: all $(VENV)/ready
	@$(NEED) gfortran
	$(VENV)/bin/pytest -q -p no:cacheprovider tests/test_declarations.py

test-install: all $(VENV)/ready
	@$(NEED) g++ gfortran git cmake liblapack-dev libblas-dev liblbfgsb-examples
	tests/install/run.sh
	tests/install/python.sh

R_PACKAGES := r-base-core r-base-dev r-cran-matrix r-cran-lme4 r-cran-mass r-cran-testthat
test-r: target/r/checked
	@$(NEED) $(R_PACKAGES)
	tests/programs/r.sh

# R CMD check is both a test and a linter. The mark saves running it twice.
target/r/checked: $(CRATE) include/nqn.h tests/programs/r_check.sh $(shell find bindings/r -type f ! -name '*.*o' ! -name Makevars)
	@$(NEED) $(R_PACKAGES)
	tests/programs/r_check.sh
	@mkdir -p $(@D) && touch $@

test-hosts: all $(GRETL_PRELOAD)
	@$(NEED) gretl plastimatch python3-numpy
	tests/programs/hosts.sh

# TORCH_PYTHON names another Python that has PyTorch, SciPy and pytest.
TORCH_PYTHON ?= /usr/bin/python3
with_torch = $(TORCH_PYTHON) -c 'import torch, scipy, pytest' 2>/dev/null || $(NEED) python3-torch python3-scipy python3-pytest; \
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONPATH=bindings/python NQN_LIBRARY=$(RELEASE)/$(LINK_NAME) $(TORCH_PYTHON) -B
test-torch: all
	@$(with_torch) -m pytest -q -p no:cacheprovider bindings/python/torch_tests

bench-torch: all
	@$(with_torch) bindings/python/benchmarks/against_lbfgs.py

test-aarch64:
	@$(NEED) gcc libc6-dev qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
	tests/systems/aarch64.sh

test-windows:
	@$(NEED) gcc libc6-dev gcc-mingw-w64-x86-64-win32 wine wine64
	tests/systems/windows.sh

test-apple:
	@$(NEED) gcc libc6-dev clang lld llvm
	tests/systems/apple.sh

$(VENV)/ready: bindings/python/requirements-dev.txt
	@$(NEED) python3-venv
	@echo "Installing the Python tools into $(VENV)"
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install -q --no-compile -r $<
	@touch $@

# The C and Fortran programs are compiled with warnings as errors wherever they are built. With --release,
# cargo shares the build scripts of the dependencies with test-install.
lint: all $(VENV)/ready target/r/checked
	@$(NEED) shellcheck
	cargo fmt --check
	cargo fmt --check --manifest-path tests/fuzz/Cargo.toml
	cargo clippy --release --all-targets -- -D warnings
	cargo clippy --release --no-default-features --features no-lapack,gretl -- -D warnings
	cargo clippy --release --manifest-path tests/fuzz/Cargo.toml --target-dir target -- -D warnings
	RUSTDOCFLAGS='-D warnings' cargo doc --release --no-deps
	$(VENV)/bin/ruff check --config bindings/python/pyproject.toml benches bindings tests
	$(VENV)/bin/ruff format --check --config bindings/python/pyproject.toml benches bindings tests
	cd bindings/python && ../../$(VENV)/bin/mypy
	$(VENV)/bin/mypy --strict --cache-dir target/mypy benches/cutest
	MYPYPATH=bindings/python:benches/cutest $(VENV)/bin/mypy --strict --cache-dir target/mypy benches/constrained
	MYPYPATH=bindings/python:benches/cutest $(VENV)/bin/mypy --strict --cache-dir target/mypy benches/parts
	shellcheck -x -S warning .ci/run $(NEED) packaging/get-cross-rust packaging/relative-path packaging/local-mpirun tests/*/*.sh
	shellcheck -S warning bindings/r/configure bindings/r/cleanup

headers:
	NQN_WRITE_HEADERS=1 $(call with_openblas,test) --test headers
	bindings/fortran/join

# Needs nightly Rust and cargo-fuzz. AddressSanitizer is on.
FUZZ_SECONDS ?= 60
fuzz: all
	@$(NEED) g++
	@mkdir -p tests/fuzz/corpus/checkpoint && cp tests/fixtures/checkpoint-*.bin tests/fuzz/corpus/checkpoint
	for target in checkpoint options calls; do \
	    cargo +nightly fuzz run --fuzz-dir tests/fuzz $$target -- -max_total_time=$(FUZZ_SECONDS) -timeout=10 || exit; \
	done

bench-quick: BENCH_FLAGS := --quick
bench-docs: BENCH_FLAGS := --docs
bench bench-quick bench-docs: all
	@$(NEED) liblbfgsb0
	@# L-BFGS-B prints a stray line even when told to be silent.
	bash -o pipefail -c 'cargo bench -- $(BENCH_FLAGS) $(SECTIONS) | grep --line-buffered -v "ascent direction"'

target/cutest/venv/ready: benches/cutest/requirements.txt
	@$(NEED) python3-venv
	@echo "Installing the CUTEst problems into $(@D)"
	python3 -m venv $(@D)
	$(@D)/bin/pip install -q --no-deps -r $<
	@touch $@

bench-cutest: all target/cutest/venv/ready
	@$(NEED) liblbfgsb0
	OPENBLAS_NUM_THREADS=1 target/cutest/venv/bin/python -B benches/cutest $(RELEASE)/$(LINK_NAME) $(CUTEST)

bench-constrained: all target/cutest/venv/ready
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=bindings/python NQN_LIBRARY=$(RELEASE)/$(LINK_NAME) \
		target/cutest/venv/bin/python -B benches/constrained $(CONSTRAINED)

bench-parts: all target/cutest/venv/ready
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=bindings/python:benches/cutest NQN_LIBRARY=$(RELEASE)/$(LINK_NAME) \
		target/cutest/venv/bin/python -B benches/parts $(PARTS)

bench-mpi: target/bench/mpi
	@echo "| Ranks | Iteration | Its reductions | Annealing step | Its reductions | Memory per rank |"
	@packaging/local-mpirun 1 $< serial && packaging/local-mpirun 1 $< && packaging/local-mpirun 2 $<

bench-r:
	@$(NEED) r-base-core r-base-dev
	@mkdir -p target/r/library
	R CMD INSTALL --clean --library=target/r/library bindings/r
	R_LIBS=target/r/library OPENBLAS_NUM_THREADS=1 Rscript benches/overhead.R

# Cargo's own shared library has no soname, so that programs can run straight from target/release. The one
# to install is linked from the static library, each time, since LAPACK and LIBDIR go into it.
.PHONY: $(RELEASE)/$(SHARED)
$(RELEASE)/$(SHARED): $(RELEASE)/libnqn.a
	$(CC) $(LDFLAGS) $(SHARED_FLAGS) $(LINK_LIBS) -o $@

LIB := $(DESTDIR)$(LIBDIR)
INCLUDE := $(DESTDIR)$(INCLUDEDIR)
FILL_IN = sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
    -e 's|@VERSION@|$(VERSION)|; s|@SHARED@|$(SHARED)|; s|@SONAME@|$(LOADED_AS)|; s|@LINK_LIBS@|$(LINK_LIBS)|' \
    -e 's|@PRIVATE_LIBS@|$(PRIVATE_LIBS)|; s|@PRIVATE_PACKAGES@|$(PRIVATE_PACKAGES)|' \
    -e "s|@LIB_TO_INCLUDE@|$$(packaging/relative-path '$(LIBDIR)' '$(INCLUDEDIR)')|"

install: $(RELEASE)/$(SHARED) $(wildcard $(R_PRELOAD) $(GRETL_PRELOAD))
	install -d '$(INCLUDE)' '$(LIB)/nqn' '$(LIB)/pkgconfig' '$(LIB)/cmake/nqn'
	install -m 644 $(addprefix include/,nqn.h nqn.hpp nqn_lbfgsb.h nqn_mpi.h) $(addprefix bindings/fortran/,nqn.f90 nqn_mpi.f90 lbfgsb_module.f90) '$(INCLUDE)'
	install -m 644 $(RELEASE)/libnqn.a '$(LIB)'
	install -m 755 $^ '$(LIB)'
	ln -sf $(SHARED) '$(LIB)/$(SONAME)'
	ln -sf $(SONAME) '$(LIB)/$(LINK_NAME)'
	ln -sf ../$(SONAME) '$(LIB)/nqn/$(call library,lbfgsb,.0)'
	@$(FILL_IN) packaging/nqn.pc.in >'$(LIB)/pkgconfig/nqn.pc'
	@$(FILL_IN) packaging/nqn-config.cmake.in >'$(LIB)/cmake/nqn/nqn-config.cmake'
	@$(FILL_IN) packaging/nqn-config-version.cmake.in >'$(LIB)/cmake/nqn/nqn-config-version.cmake'
	@chmod 644 '$(LIB)/pkgconfig/nqn.pc' '$(LIB)'/cmake/nqn/*.cmake

uninstall:
	rm -f '$(INCLUDE)/nqn.h' '$(INCLUDE)/nqn_lbfgsb.h' '$(INCLUDE)/nqn.f90' '$(INCLUDE)/lbfgsb_module.f90'
	rm -f '$(INCLUDE)/nqn.hpp' '$(INCLUDE)/nqn_mpi.h' '$(INCLUDE)/nqn_mpi.f90'
	rm -f '$(LIB)/pkgconfig/nqn.pc' '$(LIB)/libnqn.a' '$(LIB)/$(LINK_NAME)' '$(LIB)/$(SONAME)' '$(LIB)/$(SHARED)'
	rm -f '$(LIB)/libnqn_r.so' '$(LIB)/libnqn_gretl.so'
	rm -rf '$(LIB)/nqn' '$(LIB)/cmake/nqn'

clean:
	rm -rf target tests/fuzz/target
