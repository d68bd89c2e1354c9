"""Latitude and longitude on WGS 84, to and from metres east, north and up of one point."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import Floats, InputError

MAX_ALTITUDE_M = 1e5
"""The edge of space. A larger altitude is a corrupt value, or is in millimetres."""


def is_geodetic(latitude: float, longitude: float, altitude: float = 0.0) -> bool:
    """Whether these can be a place. A longitude may run from -180° or from 0°."""
    return abs(latitude) <= 90 and -180 <= longitude <= 360 and abs(altitude) < MAX_ALTITUDE_M


@dataclass(frozen=True)
class Datum:
    """The origin of a local east-north-up frame: degrees, and metres above the ellipsoid."""

    latitude: float
    longitude: float
    altitude: float = 0.0

    def __post_init__(self) -> None:
        if not is_geodetic(self.latitude, self.longitude, self.altitude):
            raise InputError(
                f"latitude {self.latitude:g}, longitude {self.longitude:g} and altitude {self.altitude:g} m "
                "are not a place on Earth"
            )

    def to_local(
        self, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike | None = None
    ) -> Floats:
        """(..., 3): metres east, north and up; NaN for what is no place. With no altitude, the datum's."""
        columns = np.broadcast_arrays(longitude, latitude, self.altitude if altitude is None else altitude)
        return self._transform(np.stack(columns, axis=-1), "FORWARD")

    def to_geodetic(self, xyz: ArrayLike) -> Floats:
        """(..., 3): latitude, longitude and altitude. Points with no z lie in the datum's level plane."""
        points = np.asarray(xyz, float)
        if points.shape[-1] == 2:
            points = np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1)
        return self._transform(points, "INVERSE")[..., [1, 0, 2]]

    def _transform(self, points: Floats, direction: str) -> Floats:
        # Lists, since pyproj takes an array of one element for a scalar, of which numpy warns.
        columns = _transformer(self).transform(*points.reshape(-1, 3).T.tolist(), direction=direction)
        result = np.array(columns, float).T.reshape(points.shape)
        return np.where(np.isfinite(result).all(axis=-1, keepdims=True), result, np.nan)


@functools.lru_cache(maxsize=8)
def _transformer(datum: Datum) -> Any:
    try:
        from pyproj import Transformer
    except ImportError:
        raise InputError(
            "latitude and longitude need pyproj: `pip install pyproj` or `apt install python3-pyproj`"
        ) from None
    origin = f"+lat_0={datum.latitude:.15f} +lon_0={datum.longitude:.15f} +h_0={datum.altitude:.9f}"
    return Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 {origin}"
    )
