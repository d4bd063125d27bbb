"""Logs too long to hold as rows of text. They are scanned in blocks, and sorted by controller into temporary files.

Each distinct minute is read like any table's time, so dates, zones and changes of the clock mean the same here.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from greenspin.errors import InputError
from greenspin.io.tables import clock, time_columns
from greenspin.io.tables.records import Columns, RecordTable, find_table, is_total, plain_id
from greenspin.io.tables.sheets import Row, Sheet, delimited
from greenspin.io.tables.time_columns import Calendar, Moments
from greenspin.io.text import opened, opening

LONG_BYTES, LONG_ROWS = 2 << 20, 50_000
_BLOCK_BYTES, _BLOCK_ROWS, _HEAD_BYTES = 16 << 20, 1 << 20, 1 << 16
_EVENT = np.dtype([("minute", "i4"), ("millisecond", "u2"), ("event", "i4"), ("parameter", "i4")])


@dataclass(frozen=True)
class LongLog:
    """`head` is the table as the file's first rows show it."""

    path: Path
    head: RecordTable

    @classmethod
    def open(cls, path: Path, required: Columns, optional: Columns) -> "LongLog | None":
        """None unless it is a long Parquet or text file with those columns, and times of a form that is read here."""
        with opened(path) as file:
            start = file.read(LONG_BYTES + 1)
        try:
            if start.startswith(b"PAR1"):
                scan = pl.scan_parquet(path, glob=False)
                long = scan.select(pl.len()).collect().item() > LONG_ROWS
                sheet = Sheet(path, "", "", [Row(0, scan.collect_schema().names())])
            else:
                lines = start[:_HEAD_BYTES].rpartition(b"\n")[0]
                if not (long := len(start) > LONG_BYTES and bool(lines) and b"\0" not in lines):
                    return None
                sheet = delimited(path, lines[: len(lines) - len(lines.lstrip())].decode() + opening(lines))
            if not long or (head := find_table([sheet], required, optional)) is None:
                return None
            log = cls(path, head)
            return log if log._parsed(next(log._blocks()).head(1000))["sound"].any() else None
        except pl.exceptions.PolarsError:
            return None

    def devices(self, calendar: Calendar) -> Iterator[tuple[str, Moments, np.ndarray, np.ndarray, np.ndarray]]:
        """Each controller's name, the moments of its rows, and those rows' numbers, codes and parameters."""
        with tempfile.TemporaryDirectory(prefix="greenspin-") as scratch:
            try:
                files, minutes, has_seconds = self._sort_into(Path(scratch))
            except pl.exceptions.PolarsError as error:
                cause = str(error).splitlines()[0]
                raise InputError(f"{self.path}: the log is damaged ({cause}). Export it again.") from error
            lines = list(minutes.values())
            moments = time_columns.moments(list(minutes), lambda n: self._place(lines[n], "time"), calendar, [])
            for device in sorted(files):
                yield self._load(device, files[device], replace(moments, whole_minutes=not has_seconds))

    def _load(
        self, device: str, file: Path, minutes: Moments
    ) -> tuple[str, Moments, np.ndarray, np.ndarray, np.ndarray]:
        rows = np.fromfile(file, _EVENT)
        local = minutes.local[rows["minute"]] + rows["millisecond"] / 1000
        utc = np.broadcast_to(np.nan, len(rows))
        if not np.isnan(minutes.utc).all():
            utc = minutes.utc[rows["minute"]] + rows["millisecond"] / 1000
        moments = replace(
            minutes, local=local, utc=utc, notes=list(minutes.notes),
            place=lambda n: f"{self.path}, controller {device!r} at {clock.iso(local[n])}",
        )  # fmt: skip
        return device, moments, np.arange(len(rows), dtype=np.int32), rows["event"].copy(), rows["parameter"].copy()

    def _sort_into(self, folder: Path) -> tuple[dict[str, Path], dict[str, int], bool]:
        """Each controller's file, each minute as written with a line that has it, and whether any time has seconds."""
        files, lines, numbers, has_seconds = dict[str, Path](), dict[str, int](), dict[str, int](), False
        for block in self._blocks():
            parsed = self._parsed(block)
            self._refuse_unsound(block.filter(~parsed["sound"]))
            parsed = parsed.filter("sound")
            distinct = parsed.select("minute", "line").unique("minute", keep="first", maintain_order=True)
            for text, line in distinct.cast({"minute": pl.String}).iter_rows():
                lines.setdefault(text, line)
                numbers.setdefault(text, len(numbers))
            own = [numbers[text] for text in distinct["minute"].cast(pl.String)]
            parsed = parsed.with_columns(
                pl.col("minute").replace_strict(distinct["minute"], own, return_dtype=pl.Int32)
            )
            has_seconds |= bool(parsed["millisecond"].max())
            for (name,), rows in parsed.group_by("device"):
                events = np.empty(len(rows), _EVENT)
                for column in _EVENT.names or ():
                    events[column] = rows[column].to_numpy()
                device = plain_id(str("" if name is None else name).strip()) or self.path.stem
                with files.setdefault(device, folder / str(len(files))).open("ab") as file:
                    file.write(events.data)
        return files, lines, has_seconds

    def _blocks(self) -> Iterator[pl.DataFrame]:
        wanted = {name: self.head.index(name) for name in ("device", "date", "time", "event", "parameter")}
        columns = [pl.nth(index).alias(name) for name, index in wanted.items() if index is not None]
        line = self.head.header.line + 1
        if not (separator := self.head.sheet.separator):
            scan = pl.scan_parquet(self.path, glob=False, low_memory=True).select(columns)
            while len(block := scan.slice(line - 1, _BLOCK_ROWS).collect()):
                yield block.with_row_index("line", line)
                line += len(block)
            return
        with opened(self.path) as file:
            header = [file.readline() for _ in range(line - 1)][-1]
            while text := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
                scan = pl.scan_csv(header + text, separator=separator, infer_schema=False, encoding="utf8-lossy")
                yield (block := scan.select(columns).collect()).with_row_index("line", line)
                line += len(block)

    @staticmethod
    def _parsed(block: pl.DataFrame) -> pl.DataFrame:
        time, kind = pl.col("time"), block.schema["time"]
        if kind == pl.Datetime:
            minute = time.dt.truncate("1m")
            seconds = time.dt.second(fractional=True)
        elif not block["time"].head(1000).cast(pl.String).str.contains(":", literal=True).any():
            unix = time.cast(pl.Float64, strict=False)
            unix = pl.when(unix.is_between(1e11, 4e12)).then(unix / 1000).when(unix.is_between(1e8, 1e11)).then(unix)
            minute, seconds = (unix // 60 * 60).cast(pl.Int64), unix % 60
        else:
            text = time.cast(pl.String).str.strip_chars()
            if "date" in block.columns:
                day = pl.col("date").cast(pl.String).str.strip_chars()
                text = pl.when(text.str.contains(r"^\d\d?:")).then(day + " " + text).otherwise(text)
            # The seconds are cut out from between the minute and any AM, PM or zone.
            at = text.str.find(":", literal=True).cast(pl.Int64) + 3
            block = block.with_columns(time=text.str.slice(0, at), rest=text.str.slice(at))
            suffix = pl.col("rest").str.strip_chars_start(":0123456789.,")
            written = pl.col("rest").str.strip_suffix(suffix).str.strip_prefix(":").str.replace(",", ".", literal=True)
            minute, seconds = time + suffix, ("0" + written).cast(pl.Float64, strict=False)
        codes = [
            (pl.col(name).str.strip_chars() if block.schema[name] == pl.String else pl.col(name)).cast(
                pl.Float64, strict=False
            )
            for name in ("event", "parameter")
        ]
        device = pl.col("device") if "device" in block.columns else pl.lit("").alias("device")
        whole = [pl.col(name).is_between(0, 2**31 - 1) & (pl.col(name) % 1 == 0) for name in ("event", "parameter")]
        sound = pl.all_horizontal(*whole, pl.col("millisecond") < 61_000, pl.col("minute").is_not_null())
        parsed = block.lazy().select("line", device, *codes, minute=minute, millisecond=(1000 * seconds).round())
        return parsed.with_columns(sound=sound.fill_null(False)).collect()

    def _refuse_unsound(self, rows: pl.DataFrame) -> None:
        """Empty rows, repeated headings, comments and totals are passed over."""
        for line, *values in rows.iter_rows():
            cells = [text for value in values if value is not None and (text := str(value).strip())]
            if cells and not (self.head.heading("event") in cells or is_total(cells[0]) or cells[0].startswith("# ")):
                raise InputError(
                    f"{self._place(line)}: {', '.join(cells)[:100]!r} is not a time with an event's code and "
                    "parameter, both whole numbers. Correct or remove the row."
                )

    def _place(self, line: int, column: str = "") -> str:
        return self.head.sheet.place(line, self.head.heading(column))
