import gzip
import json

import pytest

from greenspin.errors import InputError
from greenspin.io.problems import reading as problems

ISING = {"kind": "ising", "sites": 2, "edges": [[0, 1]], "couplings": [1]}


def read(tmp_path, content):
    path = tmp_path / "problem"
    content = json.dumps(content) if isinstance(content, dict) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return problems.read(path)


@pytest.mark.parametrize(
    "content",
    [
        "3 2\n1 2 1\n2 3 -2.5\n",
        "3 2 \r\n\r\n1 2 1\r\n 2  3 -2.5",
        "3 2\r1 2 1\r2 3 -25e-1\r",
        "Graph of 3 towns\n# made today\nc a comment\n3\t2\n1\t2\t1 % first\n2\t3\t−2.5\n",
        "3,2,\n1,2,1\n2,3,-2.5\n,,\n",
        '"3", "2"\n1, 2, 1\n2.0, 3.0, -2.5\n',
        "sep=;\n3;2;\n1;2;1\n2;3;-2,5\n",
        "3 2\n1 2 1\n2 3 -2,5\n",
        "\ufeff3 2\n1 2 1\n2 3 -2.5\n",
        "3 2\n1 2 1\n2 3 -2.5\n".encode("utf-16"),
        "Köln\n3 2\n1 2 1\n2 3 -2.5\n".encode("cp1252"),
        gzip.compress(b"3 2\n1 2 1\n2 3 -2.5\n", mtime=0),
    ],
)
def test_a_graph_reads_the_same_however_it_was_saved(tmp_path, content):
    kind, problem = read(tmp_path, content)
    assert (kind, problem.energy([-1, 1, 1]), problem.energy([1, 1, -1])) == ("max-cut", -1, 2.5)


def test_edges_without_weights_weigh_one(tmp_path):
    assert read(tmp_path, "3 2\n1 2\n2 3\n").problem.energy([1, -1, 1]) == -2


@pytest.mark.parametrize(
    ("content", "state", "energy"),
    [
        (
            {"format": 1, "kind": "ising", "fields": [1, 2], "edges": [[0, 1]], "couplings": [4], "offset": 8},
            [-1, 1],
            5,
        ),
        ('```json\n// pasted\n{"kind": "ising", "fields": [2]}\n```', [-1], -2),
        ({"Kind": "QUBO", "linear": [1, 2], "edges": [[0, 1]], "weights": [4]}, [1, 1], 7),
        ({"kind": "p-spin", "sites": 3, "terms": [[0, 1, 2], [1]], "weights": [1, 2]}, [-1, 1, 1], 1),
        ({"kind": "pairwise", "unary": [[1, None, 2], [4]], "edges": [[1, 0]], "tables": [[[8, 0, 16]]]}, [2, 0], 22),
        ({"kind": "pairwise", "unary": [[1, None, 2], [4]]}, [1, 0], float("inf")),
    ],
)
def test_each_kind_of_json_problem(tmp_path, content, state, energy):
    assert read(tmp_path, content).problem.energy(state) == energy


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a problem file"),
        ("<net/>", "not a problem file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "not text"),
        (gzip.compress(b"3 2\n1 2 1\n2 3 1\n", mtime=0)[:-9], "damaged"),
        ("1 2 1\n2 3 1\n", "line 1: an edge comes first"),
        ("3 2\n1 2 1\n", "promises 2 edges, but the file has 1"),
        ("3 2\n1 2 1\n2 3", "line 3: 2 values"),
        ("3 1\n\n0 1 1\n", "line 3: there is no node 0"),
        ("3 1\n1 2 nan\n", "line 2: 'nan' is not a number"),
        ("3 1\n1 2 1,234\n", "could be 1.234"),
        ("99999999999 0\n", "the limit is"),
        ('{"kind": "ising",\n}', "line 2, column 1: not valid JSON"),
        ('{"kind": "ising", "sites": 1, "sites": 2}', "appears twice"),
        ("[" * 100_000, "too deep"),
        ({"state": [1]}, 'with a "kind"'),
        (ISING | {"kind": "isnig"}, "Did you mean 'ising'"),
        (ISING | {"feilds": [1, 1]}, "Did you mean 'fields'"),
        (ISING | {"format": 2}, "Upgrade"),
        (ISING | {"sites": 10**12}, "whole number up to"),
        (ISING | {"fields": [1]}, "Make them agree"),
        (ISING | {"edges": [[1, 2]]}, "names site 2"),
        (ISING | {"edges": 3}, "must be a list"),
        (ISING | {"couplings": []}, "Give one for each"),
        (ISING | {"couplings": [None]}, r"couplings\[0\] is nan"),
        (ISING | {"couplings": [{}]}, "real numbers"),
        ({"kind": "pspin", "sites": 2, "terms": [[0, -1]], "weights": [1]}, "names site -1"),
        ({"kind": "pairwise", "unary": [[0], [0, 0]], "edges": [[0, 1]], "tables": [[[0], [0]]]}, r"call for \(1, 2\)"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, content)
    assert str(refusal.value).startswith(str(tmp_path / "problem"))
