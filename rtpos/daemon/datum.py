"""Positions in another reference frame, through PROJ. pyproj is the extra `datums`."""

import difflib
import math
import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtpos.engine.positioner import BASE_FRAME
from rtpos.gnss.coordinates import Geodetic, to_geodetic
from rtpos.gnss.errors import UsageError
from rtpos.gnss.solution import Event, Position, Solution
from rtpos.gnss.time import GpsTime, decimal_year
from rtpos.orbits.draft import BROADCAST_FRAME

if TYPE_CHECKING:
    from pyproj import Transformer

# Broadcast orbits follow this frame to centimetres, far inside the error of a position from them.
CURRENT_ITRF = "ITRF2020"
# What to ask for in place of a family of frames, or of an ITRF under the IGS's name.
_INSTEAD = {"ETRS89": "ETRF2000", "WGS84": CURRENT_ITRF, "NAD83": "NAD83(2011)"}
_INSTEAD |= {"IGS20": "ITRF2020", "IGS14": "ITRF2014", "IGB14": "ITRF2014"}


class Datum:
    """Takes solutions into a frame of the EPSG register, at their own epoch.

    A position that cannot be taken there keeps its coordinates and its own frame's name.
    """

    def __init__(self, name: str) -> None:
        self._frames = _geocentric_frames()
        self.name, self._code = self._look_up(name)
        self._routes: dict[str, list[Transformer]] = {}
        self._reported: set[str] = set()
        if self.name != CURRENT_ITRF and not self._routes_from(CURRENT_ITRF):
            other = _INSTEAD.get(_key(self.name))
            raise UsageError(
                f"--frame: PROJ has no time-dependent transformation from {CURRENT_ITRF} to"
                f" {self.name} that needs no grid" + (f"; did you mean {other}?" if other else "")
            )

    def convert(self, items: list[Solution | Event]) -> list[Solution | Event]:
        """The same items, and an event the first time that a cause keeps a position back."""
        converted: list[Solution | Event] = []
        for item in items:
            if isinstance(item, Solution) and item.position is not None:
                try:
                    item = replace(item, position=self._transformed(item.position, item.time))
                except _NoRouteError as cause:
                    converted += self._report(str(cause), item.time)
            converted.append(item)
        return converted

    def _transformed(self, position: Position, time: GpsTime) -> Position:
        source = CURRENT_ITRF if position.frame == BROADCAST_FRAME else position.frame
        if source == self.name:
            return replace(position, frame=self.name)
        route = self._route(source, position.geodetic)
        x, y, z = position.ecef.tolist()
        pos_ecef = np.array(route.transform(x, y, z, decimal_year(time))[:3])
        place = to_geodetic(pos_ecef)
        # The ellipsoid moves with the frame, but sea level does not.
        geoid_m = position.geoid_m + place.height - position.geodetic.height
        return replace(position, ecef=pos_ecef, geodetic=place, geoid_m=geoid_m, frame=self.name)

    def _route(self, source: str, place: Geodetic) -> "Transformer":
        if source == BASE_FRAME:
            raise _NoRouteError("they are in the base's frame, which the base does not name")
        if not (routes := self._routes_from(source)):
            raise _NoRouteError(f"PROJ has no time-dependent transformation from {source}")
        for route in routes:
            if _covers(route, place):
                return route
        raise _NoRouteError("they lie outside the area where it is defined")

    def _routes_from(self, source: str) -> list["Transformer"]:
        if source not in self._routes:
            known = self._frames.get(_key(source))
            self._routes[source] = _time_dependent_routes(known[1], self._code) if known else []
        return self._routes[source]

    def _report(self, cause: str, time: GpsTime) -> list[Event]:
        if cause in self._reported:
            return []
        self._reported.add(cause)
        return [Event("frame_kept", time, f"Positions are not given in {self.name}: {cause}.")]

    def _look_up(self, name: str) -> tuple[str, str]:
        key = _key(name)
        if key in self._frames:
            return self._frames[key]
        for known, code in self._frames.values():
            if key == _key(code):
                return known, code
        nearest = difflib.get_close_matches(key, self._frames, n=1)
        hint = _INSTEAD.get(key) or (self._frames[nearest[0]][0] if nearest else None)
        advice = f"did you mean {hint}?" if hint else "name one such as ETRF2000 or GDA2020"
        raise UsageError(f"--frame: {name!r} is not a known reference frame; {advice}")


class _NoRouteError(Exception):
    """Says why positions stay in their own frame."""


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:100]).upper()


def _geocentric_frames() -> dict[str, tuple[str, str]]:
    """Each frame's name and code, by its key."""
    try:
        import pyproj
    except ImportError:
        raise UsageError("--frame needs pyproj: pip install 'rtpos[datums]'") from None
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    frames = pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.GEOCENTRIC_CRS)
    return {_key(frame.name): (frame.name, f"EPSG:{frame.code}") for frame in frames}


def _time_dependent_routes(source_code: str, target_code: str) -> list["Transformer"]:
    """Best first. A step without rates holds at one epoch only, and plates move by centimetres
    a year, so a route with such a step is left out."""
    from pyproj.transformer import TransformerGroup

    with warnings.catch_warnings(action="ignore"):  # of grids that are not installed
        try:
            group = TransformerGroup(source_code, target_code, allow_ballpark=False)
        except IndexError:  # pyproj 3.7, when its first choice is unusable and names no grid
            return []
    return [route for route in group.transformers if _is_time_dependent(route)]


def _is_time_dependent(route: "Transformer") -> bool:
    whole = route.to_json_dict()
    steps = whole.get("steps", [whole])
    return all("Time-dependent" in step.get("method", {}).get("name", "") for step in steps)


def _covers(route: "Transformer", place: Geodetic) -> bool:
    if route.area_of_use is None:
        return False
    west, south, east, north = route.area_of_use.bounds
    width_deg = east - west if east > west else east - west + 360  # across the date line
    lat_deg, lon_deg = math.degrees(place.lat), math.degrees(place.lon)
    return bool(south <= lat_deg <= north and (lon_deg - west) % 360 <= width_deg)
