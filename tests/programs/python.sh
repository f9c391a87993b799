#!/bin/bash
# The Python package, installed as users install it.
source tests/programs/common.sh
package=$root/bindings/python
export PYTHONDONTWRITEBYTECODE=1
unset NQN_LIBRARY PYTHONPATH

check "a wheel builds" "$root/target/venv/bin/pip" wheel --no-deps "$package"
python3 -m venv environment
check "and installs into a new environment" environment/bin/pip install ./nqn-*.whl pytest
check "the package's tests" environment/bin/pytest -q -p no:cacheprovider "$package/tests"
tail -n 1 output
check "the example" environment/bin/python "$package/examples/robust_line.py"
prints '^NQN +success=True +f=9\.40000'

environment/bin/pip uninstall -qy nqn
commit_checkout
check "it installs from a git URL" env CARGO_TARGET_DIR="$root/target/from-git" \
    environment/bin/pip install "git+file://$scratch/repository#subdirectory=bindings/python"
check "and solves" environment/bin/python "$package/examples/robust_line.py"
prints '^NQN +success=True +f=9\.40000'
