"""A height map reads alike however it was saved, or is refused for its cause."""

import numpy as np
import pytest
from PIL import Image

from centroidal import HeightMap, ScenarioError

HEIGHTS = np.array([[0.0, 0.25, 0.5], [-0.5, np.nan, 1.5]])
CSV = "0.0,0.25,0.5\n-0.5,nan,1.5\n"


def same(path, heights=HEIGHTS, **keys):
    return HeightMap(file=path, resolution=1, **keys) == HeightMap(heights=heights, resolution=1)


@pytest.mark.parametrize(
    "data",
    [
        CSV.encode(),
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace(",", " ").encode(),
        CSV.replace(",", ", ").encode(),
        CSV.replace(",", ";").replace(".", ",").encode(),
        CSV.replace("nan", "").encode(),
        CSV.replace("-", "−").encode(),
        f"# heights\nYard, north side\n\n{CSV}\n,,\n".encode(),
        b",0,1,2\n0,0.0,0.25,0.5\n1,-0.5,,1.5\n",
        b"row,1,2,3\n1,0.0,0.25,0.5\n2,-0.5,,1.5\n",
        b'"","V1","V2","V3"\n"1",0,0.25,0.5\n"2",-0.5,NA,1.5\n',
        f"0,1,2\n{CSV}".encode(),
        f"Yard,,\n,,\n{CSV}".encode(),
        f"```csv\n{CSV}```".encode(),
        CSV.replace("\n", ",\n").encode(),
        b'"0,0","0,25","0,5"\n"-0,5",NaN,"1,5"',
    ],
)
def test_a_table_as_people_save_it(tmp_path, data):
    (path := tmp_path / "map.csv").write_bytes(data)
    assert same(path)


@pytest.mark.parametrize("slopes", [(0, 1), (1, 0), (1, 1), (0.02, -0.01)])
def test_a_ramp_is_not_taken_for_labels(tmp_path, slopes):
    ramp = np.tensordot(slopes, np.indices((6, 7)), 1).round(3)
    np.savetxt(tmp_path / "map.csv", ramp, "%g", ",")
    assert same(tmp_path / "map.csv", ramp)


def test_three_decimals_are_not_taken_for_thousands(tmp_path):
    (path := tmp_path / "map.csv").write_text("1,125;1,250\n1,375;1,500")
    assert same(path, [[1.125, 1.25], [1.375, 1.5]])


def test_an_array_in_any_order_and_precision(tmp_path):
    np.save(tmp_path / "map.npy", np.asfortranarray(HEIGHTS, ">f4"))
    assert same(tmp_path / "map.npy")


def test_a_picture_has_a_scale_and_is_unknown_where_transparent(tmp_path):
    levels = np.nan_to_num(4 * HEIGHTS + 2, nan=60000)
    Image.fromarray(levels.astype(np.uint16)).save(tmp_path / "deep.png", transparency=60000)
    pixels = np.dstack([levels % 256, 255 * np.isfinite(HEIGHTS)])
    Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / "grey.png")
    for name in ("deep.png", "grey.png"):
        assert same(tmp_path / name, scale=0.25, offset=-0.5)
    with pytest.raises(ScenarioError, match="a PNG has no unit"):
        same(tmp_path / "grey.png")


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("map.csv", b"", "empty"),
        ("map.csv", b"0.1,0\n0,high\n", "line 2: 'high' in column 2 is not a number"),
        ("map.csv", b"0.1,0,0\n0,0\n0,0,0", "line 2: this row has 2 cells"),
        ("map.csv", b"x,y,z\n0,0,0\n1,0,0\n", "a list of points"),
        ("map.csv", b"#DIV/0!,0\n0,0\n0,0", "line 1: '#div/0!' in column 1 is not a number"),
        ("map.csv", b"0,0\n####,0\n0,0", "line 2: '####' in column 1 is not a number"),
        ("map.csv", b"0\n1\n2", "at least 2 × 2"),
        ("map.csv", b"-,-\n0,0\n0,0", "line 1: '-' in column 1 is not a number"),
        ("map.csv", b"Yard,,\n,,\n0,,0\n0,0,0", "line 2: this row is empty"),
        ("map.csv", b'950,"1,126"\n990,"1,043"', "line 1: in '1,126', the ',' may part thousands"),
        ("map.csv", b"1.126;1.130\n1.089;1.043", "line 1: in '1.126', the '.' may part thousands"),
        ("map.csv", b",0.0,0.02,0.04,0.06\n0.0,0,0,0,0\n0.02,0,0,0,0", "first row is evenly spaced"),
        ("map.csv", b"-0.2,0,0\n-0.1,0,0\n0,0,0\n0.1,0,0\n0.2,0,0", "first column is evenly spaced"),
        ("map.npy", b"0,0\n0,0", "not a valid NPY"),
        ("map.npy", b"\x93NUMPY\x01\x00", "cut short"),
        ("map.png", b"\x89PNG\r\n", "grid|cut short"),
    ],
)
def test_a_bad_file_is_refused_for_its_cause(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ScenarioError, match=f"{name}.*({words})"):
        same(tmp_path / name, scale=1)


def test_objects_are_not_unpickled(tmp_path):
    np.save(tmp_path / "map.npy", HEIGHTS.astype(object))
    with pytest.raises(ScenarioError, match="not Python objects"):
        same(tmp_path / "map.npy")
