import csv
import json
from pathlib import Path

import pytest

import greenspin
from greenspin.api.shadow import shadow
from greenspin.demand.result import Request
from greenspin.errors import InputError
from greenspin.simulation.scenarios.sources import import_scenario

CROSSROADS = Path(__file__).parents[1] / "importing" / "data" / "crossroads.utdf.csv"
DETECTORS = "".join(f"{name},1{f',{value}' * 12}\n" for name, value in (("FirstDetect", 40), ("LastDetect", 0)))


def test_a_log_ends_in_a_page_that_says_what_its_saving_rests_on(tmp_path, open_report):
    text = CROSSROADS.read_text(encoding="utf-8").replace("Control Type,1,0", "Control Type,1,3")
    (tmp_path / "own.csv").write_text(text.replace("Volume,1,", f"{DETECTORS}Volume,1,"), encoding="utf-8")
    (scenario := tmp_path / "in").mkdir()
    import_scenario([tmp_path / "own.csv"], scenario)
    log = greenspin.run(scenario, controller="existing", end=360, out=tmp_path / "run").folder / "events.csv"
    with pytest.raises(InputError, match="no event log"):
        shadow([scenario], Request(counts=CROSSROADS), None, tmp_path / "out")
    shadow([scenario], Request(counts=log), None, out := tmp_path / "out", controller="greedy", seeds=[1, 2], jobs=1)

    stored, simulated = (json.loads((out / name).read_bytes()) for name in ("shadow.json", "simulation/compare.json"))
    assert (stored["rules"], stored["sensing"]) == ("street", "own")
    assert stored["change"]["delay"] == simulated["controllers"]["greedy"]["change"]["delay"]
    assert str(out / "calibrated") in json.loads((out / "simulation/provenance.json").read_bytes())["command"]
    # The street was this very scenario, so the calibrated one must give the main road much the same green.
    main_road = [own for own in stored["phases"] if own["phase"] in (2, 6)]
    assert [own["serves"] for own in main_road] == ["eastbound through", "westbound through"]
    assert all(own["simulated"] == pytest.approx(own["street"], abs=0.15) for own in main_road)

    page = open_report(out)
    assert all(words in page.inner_text("#top") for words in ("street rules", "detectors that the source lists"))
    assert "95% interval" in page.inner_text("[data-measure=delay]")
    with page.expect_download() as download:
        page.click("[data-download=signals] [value=csv]")
    (row,) = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert int(row["Greens"]) == len((out / "differences.csv").read_text().splitlines()) - 1 > 10
    assert sum(int(share) for heading, share in row.items() if heading.endswith(", %")) == pytest.approx(100, abs=2)
