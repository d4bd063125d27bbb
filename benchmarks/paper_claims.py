"""The tables of docs/paper.md, from the results of `greenspin paper`. Prints Markdown.

python benchmarks/paper_claims.py greenspin-paper/results.json
"""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from greenspin.files import read_json
from greenspin.paper.experiments.claims import GROUPS


def print_table(heading: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"### {heading}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        print("| " + " | ".join(row) + " |")
    print()


def main(path: Path) -> None:
    results = read_json(path)
    for heading, group in GROUPS.items():
        print_table(heading, ("The paper says", "greenspin finds", "Verdict"), group(results))
    convergence = results["convergence"]
    variants = (
        (name, f"{found['energy'] / convergence['signals']:.1f}", f"{found['forbidden_share']:.0%}")
        for name, found in convergence["variants"].items()
    )
    print_table("Each reading of the algorithms", ("Solver", "H per signal", "Forbidden before repair"), variants)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
