"""References as people keep them."""

import zipfile

import numpy as np
import openpyxl
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

import rsclassify
from rsclassify import InputError, InputWarning
from rsclassify.errors import NoOverlapError
from rsclassify.tables.angles import degrees
from tests.support import write_raster

pytestmark = pytest.mark.filterwarnings("error::rsclassify.InputWarning")

X, Y = 500_015.0 + 30 * np.arange(4), np.full(4, 5_799_985.0)
LON, LAT = Transformer.from_crs(32630, 4326, always_xy=True).transform(X, Y)
NAMES = ["water", "bare soil", "forêt", "town"]


@pytest.fixture
def read(tmp_path):
    """The labels that a reference gives to the four pixels of a map."""
    map = write_raster(tmp_path / "map.tif", np.array([[1, 2, 3, 4]], "u1"))

    def labels(name, text=None, encoding="utf-8"):
        if text is not None:
            (tmp_path / name).write_text(text, encoding)
        return list(rsclassify.assess(map, tmp_path / name).class_labels.values())

    return labels


def table(header, *columns, delimiter=","):
    rows = [header.split(","), *zip(*columns, strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def dms(angles, letter):
    return [
        f"{a // 1:.0f}°{a * 60 % 60 // 1:.0f}'{a * 3600 % 60:.2f}\"{letter}" for a in abs(angles)
    ]


CLEAN = table("lon,lat,class", LON, LAT, NAMES)
SPELLINGS = {
    "clean": CLEAN,
    "hint": "sep=,\n" + CLEAN,
    "title": "Field survey\n\n" + CLEAN + ",,\n",
    "joined": CLEAN + CLEAN,
    "decimal commas": table("Lon,Lat,Class", LON, LAT, NAMES, delimiter=";").replace(".", ","),
    "signs": table("lon,lat,class", [f"{v}{'°' * (n % 2)}" for n, v in enumerate(LON)], LAT, NAMES),
    "hemispheres": table("Latitude,Longitude,cover", dms(LAT, "N"), dms(LON, "W"), NAMES),
    "units": table("Longitude (°W),GPS_Lat (deg),Land cover,N", -LON, LAT, NAMES, range(4)),
    "both": table("easting,northing,lon,lat,class", X, Y, LON, LAT, NAMES),
    "only field": table(",decimalLongitude,decimalLatitude,what", range(4), LON, LAT, NAMES),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_gives_the_clean_result(read, spelling):
    assert read("plots.csv", SPELLINGS[spelling]) == NAMES


def test_excels_unicode_text(read):
    assert read("plots.txt", CLEAN.replace(",", "\t"), "utf-16") == NAMES


@pytest.mark.parametrize(
    "codes", [["1.1", "1.10", "2", "2.0"], ["yes", "no", "NA", "None"], ["01", "1", "001", "10"]]
)
def test_codes_stay_as_they_are_written(read, codes):
    assert read("plots.csv", table("lon,lat,class", LON, LAT, codes)) == codes


@pytest.mark.parametrize("row", ["?,52,town", ",,town", "-2,99,52,35,town", "52.3N,2.9W,town"])
def test_rows_that_are_left_out_are_counted_and_one_is_quoted(read, row):
    with pytest.warns(InputWarning, match="left out 2 rows of plots.csv .* line 6") as caught:
        assert read("plots.csv", f"{CLEAN}{row}\n-3,,town\n") == NAMES
    assert row in str(caught[0].message)


def test_x_and_y_are_the_maps_own_unless_they_can_only_be_degrees(read):
    with pytest.warns(InputWarning, match="taken to be in EPSG:32630"):
        assert read("a.csv", table("X,Y,class", [f'"{x:,}"' for x in X], Y, NAMES)) == NAMES
    with pytest.warns(InputWarning, match="taken to be in degrees"):
        assert read("b.csv", table("X,Y,class", LON, LAT, NAMES)) == NAMES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,class\n1,2,x\n", "no coordinates: it starts with 'a,b,class'"),
        ("lon,lat,class\n", "only a header"),
        (table("lon,lat,class", X, Y, NAMES), "line 2.* call projected columns x and y"),
    ],
)
def test_a_refusal_gives_the_true_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("plots.csv", text)


def test_a_workbook_is_read_as_it_is_shown(read, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("plots")
    for row in [
        ["Survey"],
        [],
        ["lon", "lat", "class"],
        *zip(LON, LAT, [1.1, 1.1, 3, "x"], strict=True),
    ]:
        sheet.append(row)
    sheet["C5"].number_format = sheet["A5"].number_format = "0.00"
    book.save(tmp_path / "plots.xlsx")
    assert read("plots.xlsx") == ["1.1", "1.10", "3", "x"]
    book.active.append(["id", "name"])
    book.active.append([1, "lake"])
    book.save(tmp_path / "plots.xlsx")
    assert read("plots.xlsx|layername=plots") == ["1.1", "1.10", "3", "x"]
    with pytest.warns(InputWarning, match="only the first is read"):
        named = rsclassify.relabel(
            tmp_path / "map.tif", tmp_path / "n.tif", table=tmp_path / "plots.xlsx"
        )
    assert named.classes[0].name == "lake"


@pytest.mark.parametrize("inside", ["", "survey/2024/"])
def test_a_shapefile_may_be_zipped_or_in_a_folder(read, tmp_path, inside):
    (folder := tmp_path / "plots").mkdir()
    shapes, fields = shapely.to_wkb(shapely.points(X, Y)), [np.array(NAMES, object)]
    pyogrio.raw.write(
        folder / "p.shp", shapes, fields, ["class"], geometry_type="Point", crs="EPSG:32630"
    )
    with zipfile.ZipFile(tmp_path / "plots.zip", "w") as archive:
        archive.writestr(f"__MACOSX/{inside}._p.shp", "resource fork")
        for part in folder.iterdir():
            archive.write(part, inside + part.name)
    assert read("plots.zip") == read("plots") == NAMES


def test_a_table_that_only_gdal_can_reach(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("plots.csv", table("lon,lat,class", LON, LAT, ["1.1", "1.10", "no", "NA"]))
    found = rsclassify.assess(tmp_path / "map.tif", f"/vsizip/{tmp_path}/a.zip/plots.csv")
    assert found.labels == ("1.1", "1.10", "NA", "no")


def test_many_polygons_are_counted_and_cut_to_as_numpy_does(tmp_path):
    rng = np.random.default_rng(0)
    truth = np.zeros((600, 600), "u1")
    rows, cols = 10 * np.array(np.divmod(rng.choice(3600, 1300, replace=False), 60))
    kinds = rng.integers(1, 4, len(rows))
    for row, col, kind in zip(rows, cols, kinds, strict=True):
        truth[row : row + 7, col : col + 9] = kind
    x, y = 500_000 + 30 * cols, 5_800_000 - 30 * rows
    shapes = shapely.to_wkb(shapely.box(x, y - 210, x + 270, y))
    plots = tmp_path / "plots.gpkg"
    pyogrio.raw.write(plots, shapes, [kinds], ["class"], geometry_type="Polygon", crs="EPSG:32630")
    map = write_raster(tmp_path / "map.tif", np.maximum(truth, 1))
    found = rsclassify.assess(map, plots, match="number")
    assert np.array_equal(found.matrix, np.diag(np.bincount(truth.ravel())[1:]))
    cut = rsclassify.classify(map, classes=2, aoi=plots)
    assert cut.valid_pixels == np.count_nonzero(truth)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("3.25 W", -3.25), ("W3°15'", -3.25), ("-0° 30' 36''", -0.51), ("3 15,6 e", 3.26),
        ("\u22123,25\u00ba", -3.25), ("3:15:00", 3.25), ("3.25E-01", 0.325), ("3.25E", 3.25),
        ("3.25N", None), ("-3E", None), ("3°75'", None), ("3.5°15'", None), ("315.5.1", None),
        ("400", None), ("", None), ("nan", None),
    ],
)  # fmt: skip
def test_angles(cell, expected):
    assert degrees(cell, "EW") == pytest.approx(expected)


def test_a_file_that_lies_off_the_map_has_its_own_error(read):
    with pytest.raises(NoOverlapError, match=r"no sample of plots\.csv"):
        read("plots.csv", table("lon,lat,class", LON + 1, LAT, NAMES))
