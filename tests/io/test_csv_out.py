import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from greenspin.io.tables import match_table
from greenspin.io.tables.csv_out import csv_text, unguarded


@settings(derandomize=True, deadline=None)
@given(st.text("=+-@'\t\",#1.é", max_size=5))
def test_a_program_reads_the_same_text_and_a_spreadsheet_no_formula(text):
    exact, guarded = (list(csv.reader(io.StringIO(csv_text("ab", [(1, text)], exact=e))))[1][1] for e in (True, False))
    assert exact == unguarded(guarded) == text
    assert not guarded.startswith(tuple("=+-@\t")) or float(guarded) <= 0


def test_a_match_table_gives_back_its_ids_and_names(tmp_path):
    rows = [(site, "NBL", "-7", "-100#0", "007") for site in ("'s-Gravenweg", "=1+1", "'=1", "+Plaza")]
    match_table.write(tmp_path / "match.csv", rows)
    assert [entry[:5] for entry in match_table.read(tmp_path / "match.csv")] == rows
