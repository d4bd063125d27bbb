"""What the sheets make of a retiming's outcomes."""

from greenspin.pages.sheets.day import day_pages
from greenspin.pages.sheets.retimed import package_of
from greenspin.pages.sheets.summary import summary_page
from greenspin.retiming.outcome import Outcome

HOUR = 3600


def test_a_seed_that_came_out_worse_heads_the_first_page(street):
    problem = street(signals=2).problem()
    delays = {"existing": {"by_seed": [30.0, 31.0]}, "retimed": {"by_seed": [20.0, 33.5]}}
    outcome = Outcome(problem, problem.today, [], compared={"seeds": [4, 7], "controllers": delays})
    attention = summary_page(package_of(outcome, None)).tables[0]
    assert attention.rows[0][1].value == "On seed 7, delay rose from 31.0 to 33.5 s."
    assert "seed 4" not in str(attention)


def test_each_signal_has_one_page_with_its_patterns_and_its_week(street):
    problem = street(signals=2).problem()
    morning = Outcome(problem, None, [], hours=(6 * HOUR, 9 * HOUR), days=frozenset(range(5)))
    night = Outcome(problem, None, [], hours=(22 * HOUR, 26 * HOUR), days=frozenset({5}))
    _, *pages = day_pages([package_of(outcome, None) for outcome in (morning, night)])
    assert [page.tab for page in pages] == ["s0", "s1"]
    tables = {table.title: table.rows for table in pages[0].tables}
    assert [row[:2] for row in tables["Patterns"]] == [[1, 90], [2, 90]]
    assert tables["Weekly schedule"] == [
        ["Monday to Friday", "00:00", "as today"], [None, "06:00", 1], [None, "09:00", "as today"],
        ["Saturday", "00:00", "as today"], [None, "22:00", 2],
        ["Sunday", "00:00", 2], [None, "02:00", "as today"],
    ]  # fmt: skip
