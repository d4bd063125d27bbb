"""Give greenspin's parsers damaged files. Each must give a result or a clear error, in bounded time and memory.

    python scripts/fuzz/fuzz.py [--seed 1] [--seconds 10] [--out fuzzed] [TARGET ...]

A seed gives the same files in the same order. The first input of each distinct fault is kept in --out. Linux only.
"""

import argparse
import itertools
import multiprocessing
import os
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from targets import TARGETS, lay_out_samples

from greenspin.errors import GreenspinError

SECONDS_AN_INPUT = 10
MOST_BYTES = 2 << 30
ODD_NUMBERS = b"0 -1 1 2 0.5 1e-9 13 99 255 86400 2147483648 99999999999999999999 1e308 -1e308 1e999 nan"
ODD_VALUES = (
    '|inf|1,234|1.234,5|²|٣|null|true|[]|{}|[[0]]|""|"x"|*|-|n/a|Total|NB|PM|é|\u202e|\\|..|%s|12:00|24:00|23:59:60|'
    "7-8|0:00-0:00|1/2/2024|0001-01-01 00:00+14:00|9999-12-31 23:59:60|2024-11-03 01:30"
)
_NUMBER = re.compile(rb"-?\d[\d.]*")
_TOKEN = re.compile(rb'"[^"\n,]*"|-?\d[\d.]*|[^\s,;=<>\[\]{}"]+')


def mutated(data: bytes, rng: random.Random) -> bytes:
    """Mostly one value is changed, since that gets furthest into a parser."""
    for _ in range(rng.choice((1, 1, 1, 2, 4))):
        lines, tokens, how = data.splitlines(keepends=True), list(_TOKEN.finditer(data)), rng.random()
        if not tokens:
            break
        token, line, byte = rng.choice(tokens), rng.randrange(len(lines)), rng.randrange(len(data))
        if how < 0.35 and (numbers := list(_NUMBER.finditer(data))):
            number = rng.choice(numbers)
            data = data[: number.start()] + rng.choice(ODD_NUMBERS.split()) + data[number.end() :]
        elif how < 0.75:
            odd = rng.choice(ODD_VALUES.split("|")).encode()
            odd = b'"%s"' % odd if token[0].startswith(b'"') and rng.random() < 0.7 else odd
            new = rng.choices((odd, rng.choice(tokens)[0], token[0][:9] * 5000), (20, 20, 1))[0]
            everywhere = rng.random() < 0.15 and len(new) < 100
            data = data.replace(token[0], new) if everywhere else data[: token.start()] + new + data[token.end() :]
        elif how < 0.93:
            other = rng.choice(lines)
            lines[line : line + 1] = rng.choice(([], [other], [lines[line], other], [lines[line]] * 50))
            data = b"".join(lines)
        else:
            data = data[:byte] + rng.choice(
                (b"", rng.randbytes(1) + data[byte + 1 :], data[byte + rng.randrange(30) :])
            )
    return data


class TooSlow(BaseException):
    """No parser's `except Exception` can swallow it."""


def _too_slow(*_: object) -> None:
    raise TooSlow


def _processor_seconds() -> float:
    return sum(os.times()[:4])


def _fault(error: BaseException) -> str:
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if "greenspin" in Path(frame.filename).parts]
    return f"{type(error).__name__}-{Path(own[-1].filename).stem}-{own[-1].lineno}" if own else type(error).__name__


def fuzz(name: str, seed: int, seconds: float, out: Path) -> None:
    """Runs in a process of its own, which a parser may kill. Its exit status says whether there was a fault."""
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (round(seconds) + 120,) * 2)
    signal.signal(signal.SIGPROF, _too_slow)
    warnings.simplefilter("error", RuntimeWarning)  # An overflow is a wrong result.
    patterns, parse = TARGETS[name]
    with tempfile.TemporaryDirectory() as folder:
        lay_out_samples(Path(folder))
        samples = {
            path: path.read_bytes() for pattern in patterns.split() for path in sorted(Path(folder).glob(pattern))
        }
        for path in samples:
            parse(path)
        rng, faults, refused, stop = random.Random(f"{seed} {name}"), set(), 0, _processor_seconds() + seconds
        for tried in itertools.count(1):  # noqa: B007
            path = rng.choice(list(samples))
            path.write_bytes(data := mutated(samples[path], rng))
            (latest := out / f"{name}-latest").write_bytes(data)
            signal.setitimer(signal.ITIMER_PROF, SECONDS_AN_INPUT)
            try:
                parse(path)
            except GreenspinError:
                refused += 1
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                if (fault := _fault(error)) not in faults:
                    faults.add(fault)
                    kept = latest.replace(out / f"{name}-{fault}-{path.name}")
                    print(f"{kept}: {str(error)[:150]}", flush=True)
            signal.setitimer(signal.ITIMER_PROF, 0)
            path.write_bytes(samples[path])
            if _processor_seconds() > stop:
                break
    latest.unlink(missing_ok=True)
    print(f"{name}: {tried:,} inputs, {refused:,} refused, {len(faults)} faults", flush=True)
    sys.exit(bool(faults))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", help=f"default: all of {', '.join(TARGETS)}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=10, help="of processor time, for each target")
    parser.add_argument("--out", type=Path, default=Path("fuzzed"))
    given = parser.parse_args()
    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(unknown)}")
    given.out.mkdir(exist_ok=True)
    failed = False
    for name in given.targets or TARGETS:
        process = multiprocessing.get_context("fork").Process(
            target=fuzz, args=(name, given.seed, given.seconds, given.out)
        )
        process.start()
        process.join()
        if (process.exitcode or 0) < 0:
            print(f"{given.out / name}-latest: killed by signal {-process.exitcode}")
        failed |= bool(process.exitcode)
    return failed


if __name__ == "__main__":
    sys.exit(main())
