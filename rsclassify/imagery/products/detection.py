"""Which product a folder, an archive or a metadata file stands for."""

from pathlib import Path, PurePosixPath

from rsclassify.errors import InputError
from rsclassify.imagery.files.file_inventory import file_inventory
from rsclassify.imagery.files.inventory import Inventory
from rsclassify.imagery.files.raster_file import RasterFile
from rsclassify.imagery.products import landsat, sentinel2
from rsclassify.imagery.products.file_names import parse_file_name
from rsclassify.imagery.products.folder import ARCHIVES, Folder
from rsclassify.imagery.products.loose_files import with_sensor_facts
from rsclassify.imagery.products.product_inventory import assemble_product
from rsclassify.support.addresses import label_of, local_file


def product_inventory(address: str) -> Inventory | None:
    """The product at an address; None if that is no folder, archive or product's metadata."""
    path = Path(address)
    if local_file(address) != path:
        return None
    if landsat.METADATA.search(path.name):
        if product := assemble_product(Folder(path.parent, recursive=False), path.name):
            return product
        raise InputError(f"{path.name} has no band file of its product beside it; put them there")
    if sentinel2.METADATA.search(path.name) or path.name.lower() == "manifest.safe":
        path = path.parent
    elif path.suffix.lower() == ".dim" and path.with_suffix(".data").is_dir():  # SNAP's own format
        path = path.with_suffix(".data")
    elif not (path.is_dir() or path.name.lower().endswith(ARCHIVES)):
        return None
    if path.suffix.lower() == ".zarr":  # thousands of files, and none of them a band
        return None
    folder = Folder(path)
    if len(folder.rasters) == 1 and path.is_file() and not parse_file_name(folder.rasters[0]).band:
        return _lone_raster(folder)
    return assemble_product(folder) or _other_inventory(folder)


def _lone_raster(archive: Folder) -> Inventory:
    return with_sensor_facts(file_inventory(RasterFile(archive.address(archive.rasters[0]))))


def _other_inventory(folder: Folder) -> Inventory:
    """An archive of one raster, or a folder that GDAL takes for a raster."""
    rasters, address = folder.rasters, str(folder.path)
    if len(rasters) == 1 and folder.path.is_file():
        return _lone_raster(folder)
    try:
        return file_inventory(RasterFile(address))
    except InputError:
        remedy = "give a raster or a product"
        if rasters and folder.path.is_dir():
            pattern = PurePosixPath(folder.label, rasters[0]).with_stem("*")
            remedy = f"name the rasters in it, as in '{pattern}'"
        elif rasters:
            remedy = f"name a raster in it, as in '{folder.address(rasters[0])}'"
        elif archives := [name for name in folder.members if name.lower().endswith(ARCHIVES)]:
            remedy = f"give the archive in it, {PurePosixPath(folder.label, archives[0])}"
        raise InputError(
            f"{label_of(address)} is not a Landsat or Sentinel-2 product; {remedy}"
        ) from None
