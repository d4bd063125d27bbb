"""Time and memory of paper-sb against the size of the network, on one core. Prints Markdown.

python benchmarks/paper_speed.py [AUTHORS_MILLISECONDS]

The argument is what the authors' code takes for each signal and iteration on the same machine. The default is the
lower end of what it took on a two-core AMD EPYC; the paper's own 11,400 s for 9,500 signals make 0.6 ms.
"""

import sys
import tracemalloc

from greenspin.paper.balance import solve_balance, torus
from greenspin.paper.balance.bifurcation import ITERATIONS
from greenspin.paper.experiments.scaling import power_law

SIDES = (20, 32, 56, 98, 178, 316)


def peak_bytes(side: int) -> int:
    """The most that the model and the solver hold at once. The iterations allocate nothing, so a few are enough."""
    tracemalloc.start()
    solve_balance(torus(side), "paper-sb", steps=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(authors_seconds: float) -> None:
    print("| Signals | Seconds | ns a signal and iteration | Times faster than the authors' code | Peak MB |")
    print("| --- | --- | --- | --- | --- |")
    sizes, times, peaks = [side**2 for side in SIDES], [], []
    for side, size in zip(SIDES, sizes, strict=True):
        model = torus(side)
        times.append(min(solve_balance(model, "paper-sb").seconds for _ in range(3)))
        peaks.append(peak_bytes(side))
        each = times[-1] / size / ITERATIONS
        print(
            f"| {size:,} | {times[-1]:.3f} | {each * 1e9:.1f} | {authors_seconds / each:,.0f} | {peaks[-1] / 1e6:.1f} |"
        )
    print(f"\nFitted exponents: time {power_law(sizes, times)[0]:.2f}, memory {power_law(sizes, peaks)[0]:.2f}.")


if __name__ == "__main__":
    main(float(sys.argv[1] if len(sys.argv) > 1 else 0.7) / 1000)
