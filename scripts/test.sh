#!/bin/sh
# Set up a virtual environment, then run the linters and every test. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
# Tests start many processes, which would each compile every library again.
unset PYTHONDONTWRITEBYTECODE
venv="${VENV:-.venv}"
"${PYTHON:-python3}" -m venv "$venv"
PATH="$(cd "$venv/bin" && pwd):$PATH"
pip install --quiet --disable-pip-version-check uv
# uv is several times quicker, but does not read pip's settings, such as a mirror.
uv pip install --quiet --python "$venv" -c constraints.txt -e ".[test]" ||
    pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e ".[test]"
ruff check .
ruff format --check .
lint-imports
# The kernels compile once, beside mypy, and not in every process of the tests at the same time.
python -c "
import greenspin, tempfile
for rules in ('open', 'street'):
    greenspin.run(end=5, rules=rules)
with tempfile.TemporaryDirectory() as folder:
    greenspin.retime('docs/example/main-street.csv', trials=0, seeds=(), out=folder + '/plans')
" &
PYTHONHASHSEED=0 mypy || { kill $!; exit 1; }
wait $!
pytest -n 2 --dist worksteal "$@"
