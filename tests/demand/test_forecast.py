import numpy as np
import pytest

from greenspin.demand.forecast import forecast_inflow, forecasts, score
from greenspin.errors import InputError


def test_on_steady_random_traffic_the_error_nears_the_floor_of_theory():
    # Poisson counts of mean 25 cannot be forecast to better than 5; the last interval misses by 5·√2.
    errors = score(np.random.default_rng(1).poisson(25, (200, 30)))
    assert errors["rmse"] == pytest.approx(5, rel=0.05)
    assert errors["last_interval_rmse"] == pytest.approx(5 * 2**0.5, rel=0.05)


def test_it_beats_the_last_interval_through_a_peak():
    profile = 10 + 40 * np.exp(-(((np.arange(72) - 36) / 12) ** 2))
    errors = score(np.random.default_rng(2).poisson(profile[:, None] * np.linspace(0.2, 2, 20)))
    assert errors["mae"] < 0.9 * errors["last_interval_mae"]


def test_a_forecast_never_sees_the_future():
    history = np.random.default_rng(3).poisson(10, (30, 4))
    assert np.array_equal(forecasts(history)[:12], forecasts(history[:12]))


def test_inflow_is_a_rate_by_road():
    assert forecast_inflow({"a": [30, 30, 30], "b": [0, 0, 0]}, interval=300) == pytest.approx({"a": 0.1, "b": 0})
    assert forecast_inflow({"a": []}) == {"a": 0}
    with pytest.raises(InputError, match="differ in length"):
        forecast_inflow({"a": [1], "b": [1, 2]})
