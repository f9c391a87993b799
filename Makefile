# make            the libraries, in target/release
# make demo       fits the stack-loss data; `make examples` runs the other C examples too
# make test       every test; `make test-rust` and so on run one part
# make bench      the benchmark; `make bench-quick` takes a minute
# make install    under PREFIX, with DESTDIR; LAPACK="-llapack" replaces OpenBLAS

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
CFLAGS ?= -O2

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SONAME := libnqn.so.0
SYSTEM_LIBS := -lm -ldl -lpthread
NEED := packaging/need
VENV := target/venv

ifdef LAPACK
TARGET := target/lapack
CARGO_BUILD := NQN_LAPACK='$(LAPACK)' cargo build --no-default-features
PRIVATE_LIBS := $(LAPACK) $(SYSTEM_LIBS)
LINK_LIBS := $(PRIVATE_LIBS)
else
TARGET := target
CARGO_BUILD := cargo build
PRIVATE_LIBS := $(SYSTEM_LIBS)
PRIVATE_PACKAGES := openblas
LINK_LIBS := -lopenblas $(SYSTEM_LIBS)
BLAS_PACKAGES := pkg-config libopenblas-dev
endif
RELEASE := $(TARGET)/release

EXAMPLES := $(patsubst examples_c/%.c,target/examples/%,$(wildcard examples_c/*.c))
TESTS := test-rust test-c test-dropin test-install test-fortran test-julia test-python test-declarations

.PHONY: all demo examples test $(TESTS) lint headers fuzz bench bench-quick bench-docs install uninstall clean
.NOTPARALLEL:

all: $(RELEASE)/libnqn.a

# A file target, so that `sudo make install` after `make` needs no cargo.
$(RELEASE)/libnqn.a: Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs')
	@$(NEED) gcc libc6-dev $(BLAS_PACKAGES)
	$(CARGO_BUILD) --release --target-dir $(TARGET)
	@touch $@

target/examples/%: examples_c/%.c $(RELEASE)/libnqn.a $(wildcard include/*.h)
	@mkdir -p $(@D)
	$(CC) -std=c99 -Wall -Wextra -Werror $(CFLAGS) -Iinclude $< -L$(RELEASE) -Wl,-rpath,'$(CURDIR)/$(RELEASE)' -lnqn -lm -o $@

demo: target/examples/stackloss
	@$<

examples: $(EXAMPLES)
	@cd target/examples && for example in $(notdir $^); do echo "== target/examples/$$example"; ./$$example || exit; done

test: $(TESTS)

test-rust: all
	cargo test

test-c: $(EXAMPLES)
	@$(NEED) g++ gfortran valgrind
	tests/programs/native.sh

test-dropin: all
	@$(NEED) gfortran liblbfgsb-dev liblbfgsb-examples python3-scipy python3-pytest
	tests/programs/dropin.sh

test-install: all
	@$(NEED) g++ gfortran cmake liblapack-dev liblbfgsb-examples
	tests/install/run.sh

test-fortran: all
	@$(NEED) gfortran valgrind
	tests/programs/fortran.sh

test-julia: all
	tests/programs/julia.sh

test-python: all $(VENV)/ready
	@$(NEED) git
	tests/programs/python.sh

test-declarations: all $(VENV)/ready
	@$(NEED) gfortran
	$(VENV)/bin/pytest -q -p no:cacheprovider tests/test_declarations.py

$(VENV)/ready: bindings/python/requirements-dev.txt
	@$(NEED) python3-venv
	@echo "Installing the Python tools into $(VENV)"
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install -q -r $<
	@touch $@

# The C and Fortran programs are compiled with warnings as errors wherever they are built.
lint: all $(VENV)/ready
	@$(NEED) shellcheck
	cargo fmt --check
	cargo fmt --check --manifest-path tests/fuzz/Cargo.toml
	cargo clippy --all-targets -- -D warnings
	cargo clippy --manifest-path tests/fuzz/Cargo.toml --target-dir target -- -D warnings
	RUSTDOCFLAGS='-D warnings' cargo doc --no-deps
	$(VENV)/bin/ruff check --config bindings/python/pyproject.toml bindings tests
	$(VENV)/bin/ruff format --check --config bindings/python/pyproject.toml bindings tests
	cd bindings/python && ../../$(VENV)/bin/mypy
	shellcheck -x -S warning .ci/run $(NEED) tests/*/*.sh

headers:
	NQN_WRITE_HEADERS=1 cargo test --test headers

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

# Cargo's own shared library has no soname, so that programs can run straight from target/release. The one
# to install is linked from the static library.
$(RELEASE)/libnqn.so.$(VERSION): $(RELEASE)/libnqn.a packaging/exports.map
	$(CC) -shared $(LDFLAGS) -Wl,-soname,$(SONAME),--version-script=packaging/exports.map,--gc-sections,--strip-debug \
	    -Wl,--whole-archive $< -Wl,--no-whole-archive,--no-undefined $(LINK_LIBS) -o $@

LIB := $(DESTDIR)$(LIBDIR)
INCLUDE := $(DESTDIR)$(INCLUDEDIR)
FILL_IN = sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
    -e 's|@VERSION@|$(VERSION)|; s|@SONAME@|$(SONAME)|; s|@LINK_LIBS@|$(LINK_LIBS)|' \
    -e 's|@PRIVATE_LIBS@|$(PRIVATE_LIBS)|; s|@PRIVATE_PACKAGES@|$(PRIVATE_PACKAGES)|' \
    -e "s|@LIB_TO_INCLUDE@|$$(realpath -m --relative-to='$(LIB)' '$(INCLUDE)')|"

install: $(RELEASE)/libnqn.so.$(VERSION)
	install -d '$(INCLUDE)' '$(LIB)/nqn' '$(LIB)/pkgconfig' '$(LIB)/cmake/nqn'
	install -m 644 include/nqn.h include/nqn_lbfgsb.h bindings/fortran/nqn.f90 '$(INCLUDE)'
	install -m 644 $(RELEASE)/libnqn.a '$(LIB)'
	install -m 755 $< '$(LIB)'
	ln -sf libnqn.so.$(VERSION) '$(LIB)/$(SONAME)'
	ln -sf $(SONAME) '$(LIB)/libnqn.so'
	ln -sf ../$(SONAME) '$(LIB)/nqn/liblbfgsb.so.0'
	@$(FILL_IN) packaging/nqn.pc.in >'$(LIB)/pkgconfig/nqn.pc'
	@$(FILL_IN) packaging/nqn-config.cmake.in >'$(LIB)/cmake/nqn/nqn-config.cmake'
	@$(FILL_IN) packaging/nqn-config-version.cmake.in >'$(LIB)/cmake/nqn/nqn-config-version.cmake'
	@chmod 644 '$(LIB)/pkgconfig/nqn.pc' '$(LIB)'/cmake/nqn/*.cmake

uninstall:
	rm -f '$(INCLUDE)/nqn.h' '$(INCLUDE)/nqn_lbfgsb.h' '$(INCLUDE)/nqn.f90' '$(LIB)/pkgconfig/nqn.pc'
	rm -f '$(LIB)/libnqn.a' '$(LIB)/libnqn.so' '$(LIB)/$(SONAME)' '$(LIB)/libnqn.so.$(VERSION)'
	rm -rf '$(LIB)/nqn' '$(LIB)/cmake/nqn'

clean:
	rm -rf target tests/fuzz/target
