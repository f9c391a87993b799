#!/bin/bash
# The Python package, from the checkout: under the newest SciPy, and under the system's older one.
source tests/programs/common.sh
package=$root/bindings/python
export PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=$package NQN_LIBRARY=$release/libnqn.so
# Its idle threads spin, which costs more than these small tests.
export OPENBLAS_NUM_THREADS=1

for python in "$root/target/venv/bin/python" /usr/bin/python3; do
    versions=$("$python" -c 'import scipy, sklearn; print(f"SciPy {scipy.__version__} and scikit-learn {sklearn.__version__}")')
    check "the package's tests, with $versions" "$python" -m pytest -q -p no:cacheprovider "$package/tests"
    tail -n 1 output
done
check "the example" "$root/target/venv/bin/python" "$package/examples/robust_line.py"
prints '^NQN +success=True +f=9\.40000'
