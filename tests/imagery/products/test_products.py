import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsclassify.errors import InputError, InputWarning
from rsclassify.imagery.products.landsat import parse_mtl
from rsclassify.imagery.products.sentinel2 import BANDS, parse_metadata
from rsclassify.support import limits
from tests.imagery.support import names, notes, open_one, open_scenes, pixels_of, read_all
from tests.support import write_raster

OLI = "LC08_L1TP_008059_20191201_20200825_02_T1"
TM = "LT05_L1TP_008059_19991201_20160825_01_T1"
SAFE = "S2A_MSIL2A_20240101T101021_N0510_R022_T30UVD_20240101T142251"


def mtl_text(groups):
    lines = ["GROUP = FILE"]
    for group, values in groups.items():
        entries = [f'    {key} = "{value}"' for key, value in values.items()]
        lines += [f"  GROUP = {group}", *entries, f"  END_GROUP = {group}"]
    return "\r\n".join([*lines, "END_GROUP = FILE", "END"])


def write_landsat(product, quality="QA_PIXEL", codes=(0, 0), band="B{}", dtype="uint16"):
    """One row of pixels; each band holds its number."""
    Path(product).mkdir()
    for number in range(1, 8):
        values = np.full((1, len(codes)), number, dtype)
        write_raster(f"{product}/{product}_{band.format(number)}.TIF", values)
    write_raster(f"{product}/{product}_{quality}.TIF", np.array([codes], "uint16"))
    factors = {
        f"REFLECTANCE_{kind}_BAND_{n}": value
        for n in range(1, 8)
        for kind, value in [("MULT", "2.0E-05"), ("ADD", -0.1)]
    }
    group = "RADIOMETRIC_RESCALING" if "_01_" in product else "LEVEL1_RADIOMETRIC_RESCALING"
    text = mtl_text({"IMAGE_ATTRIBUTES": {"SUN_ELEVATION": 30}, group: factors})
    Path(product, f"{product}_MTL.txt").write_text(text)
    return product


def write_safe(level="2A", offset=True):
    """Each band holds its pixel size. There are twelve 10 m pixels each way."""
    safe = Path(f"{SAFE}.SAFE".replace("2A_2024", f"{level}_2024"))
    granule = safe / "GRANULE/L2A_T30UVD"
    (granule / "QI_DATA").mkdir(parents=True)
    native = dict(zip(BANDS, [60, 10, 10, 10, 20, 20, 20, 10, 20, 60, 60, 20, 20], strict=True))

    def write(path, values, size):
        (granule / path).parent.mkdir(parents=True, exist_ok=True)
        lossless = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}
        write_raster(granule / path, values, transform=pixels_of(size), **lossless)

    for band, size in native.items():
        name = f"T30UVD_20240101T101021_{band}"
        values = np.full((120 // size,) * 2, size, "uint16")
        write(
            f"IMG_DATA/R{size}m/{name}_{size}m.jp2" if level == "2A" else f"IMG_DATA/{name}.jp2",
            values,
            size,
        )
    write("QI_DATA/MSK_DETFOO_B02.jp2", np.zeros((12, 12), "uint8"), 10)
    write("QI_DATA/MSK_CLASSI_B00.jp2", np.eye(3, 4, dtype="uint8").reshape(3, 2, 2), 60)
    if level == "2A":
        write("IMG_DATA/R20m/T30UVD_20240101T101021_B02_20m.jp2", np.full((6, 6), 20, "uint16"), 20)
        scl = np.arange(36, dtype="uint8").reshape(6, 6) % 12
        write("IMG_DATA/R20m/T30UVD_20240101T101021_SCL_20m.jp2", scl, 20)
    tag, prefix = ("BOA_ADD_OFFSET", "BOA_") if level == "2A" else ("RADIO_ADD_OFFSET", "")
    offsets = "".join(f'<{tag} band_id="{n}">{-1000 - n}</{tag}>' for n in range(13))
    (safe / f"MTD_MSIL{level}.xml").write_text(
        f'<n1:Product xmlns:n1="urn:x"><PRODUCT_TYPE>S2MSI{level}</PRODUCT_TYPE>'
        f"<{prefix}QUANTIFICATION_VALUE>10000</{prefix}QUANTIFICATION_VALUE>"
        f"<AOT_QUANTIFICATION_VALUE>1000</AOT_QUANTIFICATION_VALUE>{offsets * offset}</n1:Product>"
    )
    return safe


def first_pixel(stack):
    return read_all(stack)[0][:, 0, -1].tolist()


# Codes as USGS tabulates them: clear, water and snow; then fill; then cloud, cirrus and shadow.
@pytest.mark.parametrize(
    ("product", "layer", "band", "codes"),
    [
        (OLI, "QA_PIXEL", "B{}", [21824, 21952, 30048, 1, 22280, 54596, 23888, 21762]),
        (OLI.replace("_02_", "_01_"), "BQA", "B{}", [2720, 2724, 3744, 1, 2800, 6816, 2976]),
        (OLI.replace("_02_", "_01_"), "pixel_qa", "sr_band{}", [322, 324, 336, 1, 480, 834, 328]),
        ("LC80080592014335LGN00", "BQA", "B{}", [20480, 20512, 23552, 1, 53248, 28672]),
    ],
)
def test_landsat_quality_codes_mask_fill_cloud_and_shadow(product, layer, band, codes):
    write_landsat(product, layer, codes, band)
    assert np.flatnonzero(read_all(open_one(product))[1]).tolist() == [0, 1, 2]
    assert np.flatnonzero(~read_all(open_one(product, keep_clouds=True))[1]).tolist() == [3]


@pytest.mark.parametrize(
    ("product", "expected"), [(OLI, [2, 3, 4, 5, 6, 7]), (TM, [1, 2, 3, 4, 5, 7])]
)
def test_landsat_gives_its_land_bands_in_sun_corrected_reflectance(product, expected):
    stack = open_one(write_landsat(product))
    assert first_pixel(stack) == expected
    assert [band.role for band in stack.bands] == ["blue", "green", "red", "nir", "swir1", "swir2"]
    assert (stack.bands[0].scale, stack.bands[0].offset) == pytest.approx((4e-5, -0.2))


def test_collection_1_surface_reflectance_has_its_own_scale_and_fill():
    write_landsat(TM, "pixel_qa", [66, 66], "sr_band{}", "int16")
    write_raster(f"{TM}/{TM}_sr_band3.TIF", np.array([[-9999, 0]], "int16"))
    stack = open_one(TM)
    assert (stack.bands[0].scale, stack.bands[0].offset) == (0.0001, 0)
    assert read_all(stack)[1].tolist() == [[False, True]]


@pytest.mark.parametrize("form", ["tar", "gztar", "zip", "MTL"])
def test_landsat_is_read_from_an_archive_or_its_metadata(tmp_path, form):
    write_landsat(OLI)
    path = tmp_path / OLI / f"{OLI}_MTL.txt"
    if form != "MTL":
        made = Path(shutil.make_archive("my scene", form, OLI))
        path = made.rename(tmp_path / made.name.upper())
    before = set(tmp_path.rglob("*"))
    with open_one(path) as stack:
        assert (stack.name, first_pixel(stack)) == (OLI, [2, 3, 4, 5, 6, 7])
    assert stack.bands[0].scale == pytest.approx(4e-5)
    assert path in stack.paths
    assert set(tmp_path.rglob("*")) == before


def test_numbers_choose_a_products_bands_as_the_sensor_counts_them():
    assert first_pixel(open_one(write_landsat(OLI), bands=["1-2", "nir", "SR_B4"])) == [1, 2, 5, 4]
    assert names(open_one(write_safe(), bands=[11, "b8a", 2])) == ["B11", "B8A", "B02"]


def test_products_stack_as_a_time_series_clear_on_every_date():
    write_landsat(OLI, codes=[8, 0, 0])
    later = write_landsat(OLI.replace("20191201", "20191217"), codes=[0, 8, 0])
    with pytest.warns(InputWarning, match="add --dates fill"):
        stack = open_one(OLI, later, bands=["red", "nir"])
    assert names(stack) == ["B4_1", "B5_1", "B4_2", "B5_2"]
    assert read_all(stack)[1].tolist() == [[False, False, True]]


def test_scenes_of_different_sensors_are_matched_by_role():
    first, second = open_scenes([write_landsat(TM), write_landsat(OLI)], scenes=True)
    assert names(second) == names(first)
    assert first_pixel(second) == [2, 3, 4, 5, 6, 7]
    with pytest.raises(InputError, match=r"B3 \(green\).*B3 \(red\)"):
        open_scenes([TM, OLI], scenes=True, bands=[3, 4])


def test_a_model_that_may_be_of_another_sensor_warns():
    wanted = names(open_one(write_landsat(TM)))
    assert names(open_one(TM, wanted=wanted)) == wanted
    for product in (write_landsat(OLI), write_safe()):
        with pytest.warns(InputWarning, match="another sensor"):
            open_one(product, wanted=wanted)


@pytest.mark.filterwarnings("error::rsclassify.InputWarning")
def test_a_model_of_another_sensor_gets_the_bands_of_its_roles():
    wanted = open_one(write_landsat(TM)).bands
    oli = open_one(write_landsat(OLI), wanted=wanted)
    assert names(oli) == ["B2", "B3", "B4", "B5", "B6", "B7"]
    assert names(open_one(OLI, wanted=wanted, bands="2-7")) == names(oli)
    msi = open_one(write_safe(), wanted=oli.bands)
    assert names(msi) == ["B02", "B03", "B04", "B08", "B11", "B12"]
    assert any("by role" in note for note in msi.notes)


def test_a_product_stacked_with_its_own_band_files_warns():
    with pytest.warns(InputWarning, match="count twice"):
        open_one(write_landsat(OLI), f"{OLI}/*_B4.TIF")


def test_a_folder_that_holds_an_archive_points_to_it():
    Path("download").mkdir()
    Path("download/scene.tar").touch()
    with pytest.raises(InputError, match=r"give the archive in it, download/scene\.tar"):
        open_one("download")


def test_band_files_given_one_by_one_keep_their_fill_and_roles():
    write_landsat(OLI)
    write_raster(f"{OLI}/{OLI}_B4.TIF", np.array([[0, 4]], "uint16"))
    stack = open_one(f"{OLI}/*_B?.TIF", bands=["red"])
    assert read_all(stack)[1].tolist() == [[False, True]]
    assert "give the product's folder" in notes(stack)


def test_a_folder_of_several_products_is_not_mixed_up():
    write_landsat(OLI)
    shutil.copytree(write_landsat(TM), OLI, dirs_exist_ok=True)
    with pytest.raises(InputError, match="holds 2 Landsat products"):
        open_one(OLI)
    assert [stack.name for stack in open_scenes([f"{OLI}/*_MTL.txt"], scenes=True)] == [OLI, TM]
    shutil.copytree(write_safe(), "both/a")
    shutil.copytree("both/a", "both/b")
    with pytest.raises(InputError, match="several Sentinel-2 scenes"):
        open_one("both")


def test_damaged_or_huge_metadata_is_refused(monkeypatch):
    mtl = Path(write_landsat(OLI), f"{OLI}_MTL.txt")
    mtl.write_text(mtl.read_text()[:300])
    with pytest.raises(InputError, match=r"MTL\.txt is damaged"):
        open_one(OLI)
    monkeypatch.setattr(limits, "METADATA_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        open_one(OLI)


def test_a_truncated_tar_is_refused():
    tar = Path(shutil.make_archive("a", "tar", write_landsat(OLI)))
    data = tar.read_bytes()
    tar.write_bytes(data[: data.index(b"B5.TIF") + 700])
    with pytest.raises(InputError, match=r"cannot read a\.tar"):
        open_one(tar)


@pytest.mark.parametrize("form", ["folder", "zip", "metadata"])
def test_sentinel2_level_2a_uses_each_bands_finest_file_its_offset_and_scl(form):
    path = safe = write_safe()
    if form == "zip":
        path = shutil.make_archive(safe.name, "zip", ".", safe.name)
    stack = open_one(safe / "MTD_MSIL2A.xml" if form == "metadata" else path)
    assert stack.name == SAFE
    assert names(stack) == ["B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B11", "B12"]
    assert first_pixel(stack) == [10, 10, 10, 20, 20, 20, 10, 20, 20, 20]
    offsets = [-(1000 + n) / 10000 for n in (1, 2, 3, 4, 5, 6, 7, 8, 11, 12)]
    assert [(band.scale, band.offset) for band in stack.bands] == [(1e-4, o) for o in offsets]
    assert np.flatnonzero(read_all(stack)[1][:4:2, ::2]).tolist() == [2, 4, 5, 6, 7, 11]


def test_a_folder_inside_a_safe_finds_the_metadata_above_it():
    with pytest.warns(InputWarning, match="R20m lacks B03, B04;"):
        stack = open_one(write_safe() / "GRANULE/L2A_T30UVD/IMG_DATA/R20m")
    assert (stack.grid.shape, stack.bands[0].offset) == ((6, 6), -0.1001)
    assert "MTD_MSIL2A.xml" in {path.name for path in stack.paths}


def test_sentinel2_level_1c_masks_cloud_but_not_snow_and_may_have_no_offset():
    stack = open_one(write_safe("1C", offset=False))
    assert read_all(stack)[1][::6, ::6].tolist() == [[False, False], [True, True]]
    assert {band.offset for band in stack.bands} == {0}
    assert "top-of-atmosphere reflectance" in notes(stack)


def test_a_scene_all_under_cloud_says_so():
    reason = open_one(write_landsat(OLI, codes=[1, 8, 8, 16])).why_empty()
    assert "25% is fill or nodata, 50% is cloud, 25% is cloud shadow" in reason
    assert "--keep-clouds" in reason


def test_band_files_of_an_unknown_sensor_are_not_taken_for_sentinel2():
    Path("other").mkdir()
    for number in (1, 2):
        write_raster(f"other/x_b0{number}.tif", np.array([[0, number]], "uint16"))
    stack = open_one("other")
    assert [(b.name, b.role, b.scale) for b in stack.bands] == [("B01", None, 1), ("B02", None, 1)]
    assert read_all(stack)[1].all()


words = st.text("ABC_", min_size=1, max_size=5)


@given(
    st.dictionaries(
        words, st.dictionaries(words, st.text("a1.=-", max_size=6), min_size=1), min_size=1
    )
)
def test_the_three_forms_of_mtl_parse_alike(groups):
    xml = "".join(
        f"<{group}>" + "".join(f"<{k}>{v}</{k}>" for k, v in values.items()) + f"</{group}>"
        for group, values in groups.items()
    )
    expected = {(group, k): v for group, values in groups.items() for k, v in values.items()}
    for text in (mtl_text(groups), json.dumps({"FILE": groups}), f"<FILE>{xml}</FILE>"):
        assert parse_mtl(text.encode()).values == expected


fragments = [
    "GROUP = A\n",
    "END_GROUP = A\n",
    "B = 1\n",
    "{",
    '"a":',
    "}",
    "<a>",
    "</a>",
    "x",
    "\0",
]
fragments += ["<QUANTIFICATION_VALUE>", "</QUANTIFICATION_VALUE>", "<BOA_ADD_OFFSET/>", "0"]


@given(
    st.binary() | st.lists(st.sampled_from(fragments)).map(lambda parts: "".join(parts).encode())
)
def test_damaged_metadata_raises_only_value_error(data):
    for parse in (parse_mtl, parse_metadata):
        with suppress(ValueError):
            parse(data)


def test_xml_entities_are_refused():
    with pytest.raises(ValueError, match="entities"):
        parse_mtl(b'<!DOCTYPE a [<!ENTITY e "x">]><a><b>&e;</b></a>')
