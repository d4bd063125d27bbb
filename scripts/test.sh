#!/bin/sh
# Set up a virtual environment, then run the linters and every test. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
# Tests start many processes, which would each compile every library again.
unset PYTHONDONTWRITEBYTECODE
venv="${VENV:-.venv}"
"${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e ".[test]"
PATH="$(cd "$venv/bin" && pwd):$PATH"
ruff check .
ruff format --check .
lint-imports
PYTHONHASHSEED=0 mypy
pytest -n 2 --dist worksteal "$@"
