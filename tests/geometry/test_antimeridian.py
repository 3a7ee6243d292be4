import numpy as np
import pytest
import shapely
from rasterio.crs import CRS
from rasterio.transform import from_origin
from rasterio.warp import transform
from shapely.geometry import mapping

import rsclassify
from rsclassify.errors import InputWarning, OptionError
from rsclassify.geometry.antimeridian import period_of
from rsclassify.geometry.grid import Grid
from rsclassify.imagery.files.aoi import AreaOfInterest
from tests.imagery.support import noise, open_one, read_all, write_geojson
from tests.support import write_raster

SOUTH, NORTH = -16.85, -16.75


def box(west, east, south=SOUTH, north=NORTH):
    return shapely.Polygon([(west, south), (east, south), (east, north), (west, north)])


SPELLINGS = {
    "split": shapely.MultiPolygon([box(179.95, 180), box(-180, -179.95)]),
    "unsplit": box(179.95, -179.95),
    "past 180": box(179.95, 180.05),
    "before -180": box(-180.05, -179.95),
}


def area(*shapes, properties=None, epsg=4326):
    return write_geojson("area.geojson", [mapping(s) for s in shapes], properties, epsg)


def in_degrees(name="scene.tif", left=179.9, values=None):
    values = noise(2, 200, 200) if values is None else values
    return write_raster(
        name, values, crs="EPSG:4326", transform=from_origin(left, -16.7, 0.001, 0.001)
    )


def globe(name, values, left=-180):
    return write_raster(name, values, crs="EPSG:4326", transform=from_origin(left, 90, 1, 1))


def kept(raster, **options):
    return read_all(open_one(raster, **options))[1].sum()


@pytest.mark.parametrize("left", [179.9, -180.1])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_area_across_180_degrees_is_kept_whole(spelling, left):
    scene = open_one(in_degrees(left=left), aoi=area(SPELLINGS[spelling]))
    values, valid = read_all(scene)
    assert valid.sum() == 10_000
    assert (values == noise(2, 200, 200)[:, 50:150, 50:150]).all()


@pytest.mark.parametrize("epsg", [32760, 32701, 3832, 3857, 3460])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_projected_rasters_keep_the_pixels_whose_centres_are_inside(spelling, epsg):
    crs = CRS.from_epsg(epsg)
    [left], [top] = transform("EPSG:4326", crs, [179.9], [-16.7])
    write_raster(
        "scene.tif", noise(1, 100, 100), crs=crs, transform=from_origin(left, top, 220, 220)
    )
    x, y = np.meshgrid(left + 110 + 220 * np.arange(100), top - 110 - 220 * np.arange(100))
    lon, lat = np.array(transform(crs, "EPSG:4326", x.ravel(), y.ravel()))
    inside = (abs(lon % 360 - 180) < 0.05) & (lat > SOUTH) & (lat < NORTH)
    assert kept("scene.tif", aoi=area(SPELLINGS[spelling])) == inside.sum() > 2000


def test_a_projection_with_an_edge_at_180_degrees_gets_no_belt_round_the_world():
    grid = {"crs": "ESRI:54008", "transform": from_origin(-2e7, 1e6, 1e5, 1e5)}
    write_raster("scene.tif", noise(1, 20, 400), **grid)
    split = kept("scene.tif", aoi=area(box(170, 180, -5, 5), box(-180, -170, -5, 5)))
    assert kept("scene.tif", aoi=area(box(170, -170, -5, 5))) == split < 300


def test_a_polygon_drawn_in_utm_fits_a_raster_in_degrees():
    corners = shapely.get_coordinates(SPELLINGS["past 180"])
    drawn = shapely.Polygon(np.transpose(transform("EPSG:4326", "EPSG:32760", *corners.T)))
    assert kept(in_degrees(), aoi=area(drawn, epsg=32760)) == 10_000


@pytest.mark.parametrize("left", [-180, 0])
@pytest.mark.parametrize(
    ("shape", "pixels"),
    [
        (box(170, -170, 0, 10), 200),
        (box(-10, 10, 0, 10), 200),
        (box(-60, -50, 0, 10), 100),
        (box(-180, 180, 0, 10), 3600),
        (box(-180, 180, -90, 90), 64800),
        (shapely.Polygon(box(170, -170, 0, 10).exterior, [box(-178, 178, 2, 4).exterior]), 192),
        (shapely.Polygon([(-135, 80), (-45, 80), (45, 80), (135, 80)]), 3600),
    ],
)
def test_areas_on_a_map_of_the_world(left, shape, pixels):
    assert kept(globe("scene.tif", noise(1, 180, 360), left), aoi=area(shape)) == pixels


def test_an_edge_that_could_go_either_way_is_read_as_drawn_with_a_warning():
    with pytest.warns(InputWarning, match="read as drawn"):
        assert kept(globe("a.tif", noise(1, 180, 360)), aoi=area(box(-100, 100, 0, 10))) == 2000


def test_bounds_may_count_longitude_either_way():
    scene = in_degrees()
    assert kept(scene, aoi=(179.95, SOUTH, 180.05, NORTH)) == 10_000
    assert kept(scene, aoi=(-180, SOUTH, -179.95, NORTH)) == 5_000
    grid = Grid(200, 200, from_origin(179.9, -16.7, 0.001, 0.001), CRS.from_epsg(4326))
    window, _ = AreaOfInterest((179.95, SOUTH, -179.95, NORTH)).on(grid)
    assert window.flatten() == (50, 50, 100, 100)
    with pytest.raises(OptionError, match="beyond its right"):
        AreaOfInterest((180.05, SOUTH, 179.95, NORTH)).on(grid)


def test_rasters_that_count_longitude_differently_line_up():
    east, west = in_degrees("east.tif"), in_degrees("west.tif", left=-180.1)
    values, valid = read_all(open_one(east, west))
    assert valid.all() and (values[:2] == values[2:]).all()
    world = np.zeros((180, 360), "uint8")
    world[:, 0] = 1
    valid = read_all(open_one(east, mask=globe("mask.tif", world)))[1]
    assert valid[:, 100:].all() and not valid[:, :100].any()


@pytest.mark.parametrize(
    ("shapes", "samples"),
    [
        ([shapely.Point(179.95, -16.8), shapely.Point(-179.95, -16.8)], 2),
        ([box(179.95, 179.99), box(-180, -179.95)], 9_000),
        ([box(179.91, 179.92), box(179.95, -179.95)], 11_000),
    ],
)
def test_assess_counts_reference_data_on_both_sides(shapes, samples):
    values = np.where(np.arange(200) < 100, 10, 200).astype("uint8") + noise(1, 200, 200) % 5
    rsclassify.classify(in_degrees(values=values.astype("uint8")), "map.tif", classes=2)
    reference = area(*shapes, properties=[{"class": "a"}, {"class": "b"}])
    assert np.sum(rsclassify.assess("map.tif", reference).matrix) == samples


def test_only_cylindrical_projections_come_round_again():
    assert period_of(CRS.from_epsg(4326)) == 360
    assert period_of(CRS.from_epsg(3857)) == pytest.approx(2 * np.pi * 6378137)
    for code in ("EPSG:32631", "EPSG:32760", "EPSG:3413", "EPSG:5070", "ESRI:54008"):
        assert period_of(CRS.from_user_input(code)) is None


def test_an_xarray_cube_whose_longitudes_jump_keeps_its_place():
    xarray = pytest.importorskip("xarray")
    from rsclassify.imagery.cubes.cube import Cube

    coords = {"lat": [1.5, 0.5], "lon": [178.5, 179.5, -179.5, -178.5]}
    cube = Cube(xarray.DataArray(noise(2, 4), coords, ("lat", "lon")))
    assert cube.grid.transform == from_origin(178, 2, 1, 1)
