"""The table of products. To add one, add a row, and its sensor to imagery/sensors.py."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rsclassify.imagery import sensors
from rsclassify.imagery.files.inventory import Channel
from rsclassify.imagery.products import landsat, sentinel2
from rsclassify.imagery.products.file_names import LANDSAT_ID, FileName
from rsclassify.imagery.products.scaling import Calibrate, calibrate_browser, fixed_scale
from rsclassify.imagery.sensors import Sensor, sensor_of_bands


@dataclass(frozen=True)
class Kind:
    #: Braces take what the mark's groups match.
    title: str
    #: A pattern to look for in plain names, in any case.
    mark: str
    #: The sensor of its band files. A product with all its bands in one file has `stacks` instead.
    sensor: Sensor | None = None
    #: None where the scale is not known.
    calibrate: Calibrate | None = None
    #: The stored values that mean no data, by the start of their type's name.
    fill: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    #: The sensors that a file of all the bands may be of. Its count of bands decides.
    stacks: tuple[Sensor, ...] = ()
    #: Whether a band file's second band is 0 where there is no data.
    data_mask: bool = False
    #: A pattern for the stems under which version 0.1 scaled its files. Its models expect that.
    first_names: str = ""

    def with_fill(self, channel: Channel) -> Channel:
        """The channel with the product's fill among its nodata values."""
        starts = filter(channel.dtype.name.startswith, self.fill)
        fill = (value for start in starts for value in self.fill[start])
        return replace(channel, nodata=(*channel.nodata, *fill))

    def with_stack_facts(self, channels: list[Channel]) -> list[Channel]:
        """The bands of a product's one file with their fill, and with roles if they lack names."""
        sensor = next((s for s in self.stacks if len(s.roles) == len(channels)), None)
        if sensor and not any(channel.band.named for channel in channels):
            pairs = zip(channels, sensor.roles.values(), strict=True)
            channels = [channel.with_band(role=role) for channel, role in pairs]
        return [self.with_fill(channel) for channel in channels]


def _landsat(letters: str, satellites: str, sensor: Sensor) -> Kind:
    start, number = f"L[{letters}]", f"([{satellites}])"
    mark = (
        rf"{start}0{number}_(?:\w{{2,4}}_)?\d{{6}}_|(?<![a-z]){start}0{number}(?![0-9])"
        rf"|{start}{number}\d{{13}}[A-Z]{{3}}\d\d"
    )
    # Level-1 files do not declare their fill. Only Collection 1's Level 2 is signed.
    fill = {"uint": (0,), "int": (-9999,)}
    first_names = LANDSAT_ID.pattern + r"_(S[RT]_)?(B|band)\d+(_VCID_[12])?"
    return Kind("Landsat {}", mark, sensor, landsat.calibrate, fill, first_names=first_names)


_SURFACE = fixed_scale("surface reflectance", int16=1e-4, uint16=1e-4, int32=1e-4)
_HLS = fixed_scale("surface reflectance", thermal=0.01, int16=1e-4, int32=1e-4)
_OLI, _TM = _landsat("COT", "89", sensors.OLI), _landsat("TE", "4-7", sensors.TM)
_ESA = Kind(
    "Sentinel-2",
    r"T\d\d[A-Z]{3}_\d{8}T\d{6}|\d{8}T\d{6}_T\d\d[A-Z]{3}|MTD_MSIL|^product_metadata_xml"
    r"|S2[A-D]_(?:MSIL|OPER_MSI|T?\d\d[A-Z]{3}_\d{8})",
    sensors.MSI,
    sentinel2.calibrate,
    {"uint16": (0, 65535)},  # ESA declares neither its fill nor its mark for saturation
    first_names=r"(.*[_.-])?B([01]\d|8A)(_[126]0m)?",
)
_PLANET = r"(?:AnalyticMS|[13][AB]_Analytic|BGRN)"
_DOVES = (sensors.DOVE, sensors.SUPERDOVE)

#: The first row whose mark is found wins.
KINDS = (
    Kind("HLS L30", "HLS_?L30", sensors.L30, _HLS, {"int": (-9999,)}),
    Kind("HLS S30", "HLS_?S30", sensors.S30, _HLS, {"int": (-9999,)}),
    _OLI,
    _TM,
    _landsat("M", "45", sensors.MSS),
    _landsat("M", "1-3", sensors.EARLY_MSS),
    Kind("Landsat {} from Digital Earth Australia", "ga_ls([89])c_", sensors.OLI, _SURFACE),
    Kind("Landsat {} from Digital Earth Australia", "ga_ls([57])[te]_", sensors.TM, _SURFACE),
    Kind("Sentinel-2 from Digital Earth Australia", "ga_s2[a-d]m_", sensors.MSI, _SURFACE),
    Kind(
        "Sentinel-2 from Theia",
        r"SENTINEL2[A-DX]_\d{8}_\d{6}_\d{3}_L[23]A",
        sensors.MSI,
        _SURFACE,
        {"int": (-10000,)},
    ),
    Kind(
        "Sentinel-2 from Copernicus Browser",
        r"Sentinel_2_L(?:1C|2A)_B\w\w_Raw",
        sensors.MSI,
        calibrate_browser,
        {"uint16": (0,)},
        data_mask=True,
    ),
    Kind("Sentinel-2 mosaic", r"Sentinel_2_mosaic_\d{4}_Q[1-4]", sensors.MSI, _SURFACE),
    _ESA,
    Kind("PlanetScope", _PLANET + "_(?:8b_)?SR", None, _SURFACE, {"uint": (0,)}, _DOVES),
    Kind("PlanetScope", _PLANET, fill={"uint": (0,)}, stacks=_DOVES),
    Kind("Pleiades or SPOT", r"IMG_(?:PHR1[AB]|SPOT[67])_P?MS_", stacks=(sensors.PLEIADES,)),
    Kind("EnMAP", r"ENMAP\w*_SPECTRAL_IMAGE(?!_[VS][NW]IR)"),
)
BAND_FILE_KINDS = tuple(kind for kind in KINDS if kind.sensor)
STACK_KINDS = tuple(kind for kind in KINDS if not kind.sensor)
#: Names that people give. They tell the sensor, but not what has been done to the values.
INFORMAL = (
    Kind("Landsat {}", "Landsat_?0?([89])(?![0-9])", sensors.OLI),
    Kind("Landsat {}", "Landsat_?0?(7)(?![0-9])", sensors.TM),
    Kind(
        "Sentinel-2", r"Sentinel_?2(?![0-9])|(?<![a-z0-9])S2(?:[A-D]|_SR|_L2A|_L1C)_", sensors.MSI
    ),
)
_SENTINEL_LAYERS = {"SCL", "MSK_CLASSI", "QA60"}


def kind_in_names(texts: Iterable[str], kinds: Iterable[Kind] = KINDS) -> Kind | None:
    """The first kind whose mark is in one of these plain names, with its title completed."""
    texts = list(texts)
    for kind in kinds:
        for text in texts:
            if found := re.search(kind.mark, text, re.I | re.ASCII):
                return replace(kind, title=kind.title.format("".join(found.groups(""))))
    return None


def kind_of_bands(
    bands: Sequence[FileName], layers: Iterable[str | None], around: Iterable[str]
) -> Kind | None:
    """The product of band files, by their names, those `around` them, or which of them exist."""
    if kind := kind_in_names((part.text for part in bands), BAND_FILE_KINDS):
        return kind
    if any(part.counted for part in bands):
        return None
    if kind := kind_in_names(around, BAND_FILE_KINDS):
        return kind
    sensor = sensor_of_bands(f"{p.variant}_{p.band}".removeprefix("_") for p in bands)
    if sensor is sensors.MSI or (not sensor and _SENTINEL_LAYERS.intersection(layers)):
        return _ESA
    if sensor:
        return replace(_OLI if sensor is sensors.OLI else _TM, title="Landsat")
    return kind_in_names((part.text for part in bands), INFORMAL)
