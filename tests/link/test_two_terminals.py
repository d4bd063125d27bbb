"""The README's demonstration, with both commands in processes of their own."""

import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

SOURCE, BACKUP = (f"1.3.6.1.4.1.1206.4.2.1.3.{number}.0" for number in (5, 3))


@contextmanager
def running(*words):
    command = [sys.executable, "-m", "greenspin", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_serve_commands_the_bench_and_a_kill_leaves_it_on_its_own_plan(arterial, tmp_path):
    if not shutil.which("snmpget"):
        pytest.skip("needs net-snmp")
    scenario, field = arterial[0], tmp_path / "field.toml"
    with running("cabinet", scenario, "--port", 0, "--field-file", field) as bench:
        address = bench.stdout.readline().split()[-1]

        def ask(tool, *words):
            command = [tool, "-v1", "-c", "public", "-m", "", "-Oqv", "-t", "60", address, *words]
            return int(subprocess.run(command, capture_output=True, check=True).stdout)

        def source_becomes(wanted):
            return any(ask("snmpget", SOURCE) == wanted or time.sleep(0.3) for _ in range(2000))

        ask("snmpset", BACKUP, "i", "3")
        with running("serve", scenario, "--field", field, "--controller", "greedy", "--port", 0) as service:
            assert "3 signals" in service.stdout.readline() and source_becomes(2)
        assert source_becomes(4)
        bench.terminate()
        assert bench.wait() == 0
