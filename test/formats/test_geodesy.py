import numpy as np
import pytest

from snl_ros.formats.geodesy import Datum
from snl_ros.formats.tables import read_datum, read_positions
from snl_ros.model import InputError


def test_a_step_of_latitude_or_longitude_has_the_length_that_the_ellipsoid_gives():
    axis, flattening, latitude = 6378137.0, 1 / 298.257223563, np.radians(46.2)
    squared = flattening * (2 - flattening)
    across = axis / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    along = across**3 * (1 - squared) / axis**2
    step = np.radians(1e-4)
    local = Datum(46.2, 7.4, 0).to_local([46.2001, 46.2, 46.2], [7.4, 7.4001, 7.4], [0, 0, 3])
    assert local == pytest.approx(
        np.array([[0, along * step, 0], [across * np.cos(latitude) * step, 0, 0], [0, 0, 3]]), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(5))
def test_local_points_come_back_from_latitude_and_longitude(seed):
    random = np.random.default_rng(seed)
    datum = Datum(*random.uniform([-90, 179.99 if seed else -180, -100], [90, 180, 4000]))
    points = random.normal(0, 2000, (seed + 1, 2, 3))
    assert datum.to_local(*np.moveaxis(datum.to_geodetic(points), -1, 0)) == pytest.approx(points, abs=1e-5)
    assert datum.to_geodetic([0, 0]) == pytest.approx([datum.latitude, datum.longitude, datum.altitude])


def test_what_is_no_place_is_nan_or_refused():
    assert np.isnan(Datum(0, 0).to_local([95, np.nan], 0)).all()
    with pytest.raises(InputError, match="latitude 95"):
        Datum(95, 0)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "id,latitude,longitude,altitude\nA,46.2,7.4,500\nB,46.2,7.40009355,502\n"),
        ("a.csv", "Name;Lon;Lat;Alt\nA;7,4;46,2;500\nB;7,40009355;46,2;502\n"),
        (
            "a.yaml",
            "A: {lat: 46.2, lon: 7.4, alt: 500}\nB: {latitude: 46.2, longitude: 7.40009355, altitude: 502}\n",
        ),
    ],
)
def test_geodetic_anchors_are_east_north_and_up_of_the_first(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    assert read_datum(path) == Datum(46.2, 7.4, 500)
    assert read_positions(path).coordinates == pytest.approx(np.array([[0, 0, 0], [7.22, 0, 2]]), abs=0.005)


def test_anchors_in_metres_have_no_datum_even_beside_latitudes(tmp_path):
    (path := tmp_path / "a.csv").write_text("id,x,y,lat,lon\nA,1,2,46.2,7.4\n")
    assert read_datum(path) is None
    assert read_positions(path).coordinates.tolist() == [[1, 2]]
