"""What is written of an evaluation."""

from pathlib import Path

from greenspin.io.tables.csv_out import write_csv
from greenspin.pages.sheets.package import Package
from greenspin.pages.sheets.page import write_sheets
from greenspin.retiming.evaluation import capacity_rows

CAPACITY_NAME = "capacity.csv"
_COLUMNS = ("signal", "movement", "flow", "capacity", "v_c", "delay", "los")


def write_evaluation(folder: Path, package: Package) -> None:
    rows = ([row[name] for name in _COLUMNS] for row in capacity_rows(package.new))
    write_csv(folder / CAPACITY_NAME, _COLUMNS, rows)
    write_sheets(folder, package)
