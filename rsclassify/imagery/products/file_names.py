"""What a raster's name says: which band or layer it is, and of which scene."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

from rsclassify.imagery.bands import name_key, role_of_name, sounds_like_helper
from rsclassify.imagery.products.quality import layer_name
from rsclassify.imagery.sensors import Sensor

LANDSAT_ID = re.compile(
    r"L[COTEM](?:0[1-9]_(?P<level>[A-Z0-9]{2,4})_\d{6}_\d{8}_\d{8}_C?(?P<collection>\d\d)"
    r"(?:_(?:T1|T2|RT))?|[1-8]\d{13}[A-Z]{3}\d\d)",
    re.I | re.ASCII,
)


def whole_words(pattern: str) -> re.Pattern[str]:
    """Matches whole words of a plain name, in any case."""
    return re.compile(f"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", re.I | re.ASCII)


_BAND = whole_words(r"(?:(S[RT]|TOA|TA|BT)_?)?(B|BAND_?)0*([1-9]\d{0,2}A?(?:_VCID_[12])?)")
_WORD = whole_words(
    r"coastal(?:_aerosol)?|blue|green|red(?:_?edge_?[123]?)?|nir(?:_?(?:0[89]|1|broad|narrow))?"
    r"|swir_?(?:16|22|[12])|cirrus|tir_?[12]|lwir(?:11)?"
)
_VARIANT = whole_words("FRE|SRE|NBART|NBAR|OPAQUE|CIRRUS")
_SIZE = whole_words(r"R?([126]0)m|R([12])")
#: Tiles, paths and rows, dates and times.
_SCENE = whole_words(r"T\d\d[A-Z]{3}|\d{6,8}(?:T\d{6})?|(?:19|20)\d\d(?:_\d\d_\d\d)?")
#: What providers add to a product, beside its bands and the layer that masks them.
_HELPER = whole_words(
    r"wvp|pvi|preview|thumb(?:nail)?|browse|visual|true_colou?r|false_colou?r|qkl|ql|msk|detfoo"
    r"|qualit|cld(?:prb)?|snw(?:prb)?|(?:qa_?)?(?:radsat|aerosol|lineage)(?:_?qa)?(?<!coastal_aerosol)"
    r"|qa[12]0|cloud_qa|st_(?:qa|[tud]rad|atran|emis|emsd|cdist)|gm|s[oe][az]4|atb|mg2|oa"
    r"|(?:sat|iab|dfp|dtf)_R[12]|^quality|^B(?=_[a-z])"
)
#: Where a word is joined to a band or layer, as in B4clip or clipSCL. Only its case sets it apart.
_NAME = r"(?:B8A|B(?!8A)\d\d?|SCL|BQA|QA_PIXEL|QA60|Fmask|UDM2)"
_JOINED = re.compile(
    rf"(?:(?<=[a-z]{{2}})|(?<![A-Za-z0-9]))(?:S[RT]_)?{_NAME}(?=[A-Z]?[a-z]{{2}}|_|$)"
    r"|(?<![A-Za-z0-9])(?i:B8A|B(?!8A)\d\d?|QA_PIXEL|Fmask|UDM2)(?=[A-Za-z]{3})"
)


@dataclass(frozen=True)
class FileName:
    """What the name of one raster says."""

    #: Its path within its folder or archive.
    member: str
    #: Its stem, with an underscore for every kind of separator.
    text: str
    #: Such as B4 for SR_B04 or band4.
    band: str | None
    #: Whether it is spelled as in band4, which is often no more than a place in a stack.
    counted: bool
    #: Such as nir08, where a word stands for the band.
    word: str | None
    #: Which version of the band or layer it is, such as SR or TOA; or else empty.
    variant: str
    layer: str | None
    helper: bool
    #: The pixel size that the name gives, or else 0.
    size: int
    #: The words that tell its scene from others.
    scene: frozenset[str]

    @property
    def label(self) -> str:
        return PurePosixPath(self.member).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.member).stem

    def shares_scene(self, other: "FileName") -> bool:
        return self.scene <= other.scene or other.scene <= self.scene

    def band_of(self, sensor: Sensor) -> str | None:
        """The sensor's own name for this band, by its number, its word, or a role that one has."""
        if self.band:
            return next((n for n in sensor.roles if name_key(n) == name_key(self.band)), None)
        role = role_of_name(self.word or "")
        named = [name for name, own in sensor.roles.items() if role and own == role]
        return sensor.words.get(self.word or "") or (named[0] if len(named) == 1 else None)


def plain_name(name: str) -> str:
    """The name with an underscore for every kind of separator."""
    return re.sub(r"[\W_]+", "_", name).strip("_")


def parse_file_name(member: str, within: str = "") -> FileName:
    """Read a raster's name. `within` is the name of the folder that `member` starts from."""
    path = PurePosixPath(member)
    text = plain_name(path.stem)
    if not (_BAND.search(text) or layer_name(text)):
        text = plain_name(_JOINED.sub(r"_\g<0>_", text))
    band, word, variant = (_last(pattern, text) for pattern in (_BAND, _WORD, _VARIANT))
    size = _last(_SIZE, plain_name(f"{within}/{path.parent}/{path.stem}"))
    layer = None if band else layer_name(text)
    preview = "preview" in path.parent.name.lower()
    return FileName(
        member,
        text,
        band="B" + band[3].upper() if band else None,
        counted=bool(band and len(band[2]) > 1),
        word=word[0].replace("_", "").lower() if word and not (band or layer) else None,
        variant=((band and band[1]) or (variant and variant[0]) or "").upper(),
        layer=layer,
        helper=not layer and bool(preview or _HELPER.search(text) or sounds_like_helper(text)),
        size=int(size[1] or size[2] + "0") if size else 0,
        scene=scene_of(text),
    )


def scene_of(text: str) -> frozenset[str]:
    found = LANDSAT_ID.search(text)
    return frozenset(word.upper() for word in ([found[0]] if found else _SCENE.findall(text)))


def _last(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    return next(reversed(list(pattern.finditer(text))), None)
