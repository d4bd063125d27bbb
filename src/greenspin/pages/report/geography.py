"""From the network's metres to degrees, in a form that a page can apply without a projection library."""

import numpy as np

from greenspin.pages.report.folder import Json

_POWERS = [(i, j) for i in range(5) for j in range(5 - i)]
_MARGIN = 2000.0  # m; the fit is made round the roads' first points


def fit_degrees(drawing: Json) -> Json | None:
    """Polynomials for longitude and latitude, or None for a network that has no place on Earth.

    A term is [i, j, longitude, latitude]: it adds those times u^i v^j, where (u, v) = (point - centre) / reach.
    """
    if not drawing["projection"]:
        return None
    import pyproj

    starts = np.array([shape[:2] for shape in drawing["roads"]["shape"]]) / 10
    centre, reach = (starts.min(0) + starts.max(0)) / 2, np.ptp(starts, axis=0).max() / 2 + _MARGIN
    u, v = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-1, 1, 9)))
    x, y = (centre - drawing["offset"] + reach * np.column_stack([u, v])).T
    try:
        longitude, latitude = pyproj.Proj(drawing["projection"])(x, y, inverse=True)
    except pyproj.exceptions.ProjError:
        return None
    if not np.isfinite([longitude, latitude]).all():
        return None
    basis = np.column_stack([u**i * v**j for i, j in _POWERS])
    weights = np.linalg.lstsq(basis, np.column_stack([np.unwrap(longitude, period=360), latitude]), rcond=None)[0]
    terms = [[*powers, *pair] for powers, pair in zip(_POWERS, weights.tolist(), strict=True)]
    return {"centre": centre.tolist(), "reach": float(reach), "terms": terms}
