"""What the user typed, turned into names that GDAL opens from any working folder."""

import glob
import os
import re
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from rsclassify.errors import InputError, RsclassifyError

SIDECARS = (
    *(".aux.xml", ".aux", ".ovr", ".msk", ".rrd", ".hdr", ".prj", ".qml", ".model.json"),
    *(".tfw", ".jgw", ".pgw", ".j2w", ".wld"),
)
#: A URL, a GDAL virtual path, or a subdataset name. One letter and a colon is a Windows drive.
_NOT_A_PATH = re.compile(r"/vsi|[A-Za-z][\w+]+:")
_REMOTE = re.compile(r"(?:https?|ftp|s3|gs|az)://|/vsi(?:curl|s3|gs|az|adls)[/?_]", re.I)
_ARCHIVE_PREFIX = re.compile(r"/vsi(?:zip|tar|gzip|7z|rar)/\{?|(?:zip|tar|gzip|file)(?:\+file)?://")


def expand(text: str) -> list[str]:
    """The absolute addresses that one input stands for."""
    path = Path(text).expanduser() if text.startswith(("~/", "~\\")) else Path(text)
    if text and _exists(path):
        return [str(path.absolute())]
    if _NOT_A_PATH.match(text):
        return [_anchored(text)]
    if not re.search(r"[*?[]", text):
        remedy = (
            "join band numbers with commas: --bands 1,2,3" if text.isdigit() else "check the path"
        )
        raise InputError(f"{text or 'an empty path'} does not exist; {remedy}")
    # Brackets are more often part of a folder's name than a set of characters.
    found = _matches(str(path).replace("[", "[[]")) or _matches(str(path))
    if not found:
        raise InputError(f"no file matches {text}; check the folder, and upper and lower case")
    return sorted(found, key=natural_key)


def is_remote(address: str) -> bool:
    return _REMOTE.search(address) is not None


def check_encoding(address: str, error: type[RsclassifyError] = InputError) -> None:
    """Refuse a name from an older system, whose bytes cannot be handed to GDAL."""
    for part in reversed(re.split(r"[\\/]", address)):
        if re.search("[\ud800-\udfff]", part):
            shown = re.sub("[\ud800-\udfff]", lambda odd: f"\\x{ord(odd[0]) & 255:02x}", part)
            what = "name" if address.endswith(part) else "folder name"
            raise error(
                f"the {what} {shown} is not UTF-8, the only encoding that GDAL takes; "
                "rename it, for instance in plain letters and digits"
            )


def natural_key(text: str) -> list[str | int]:
    """Sorts B2 before B10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def label_of(address: str) -> str:
    """A short name for messages. It leaves out a URL's password and signature."""
    if url := _url_in(address):
        return PurePosixPath(unquote(url[2])).name or "the URL"
    if is_remote(address):
        address = address.partition("?")[0]
    if _NOT_A_PATH.match(address) and (inner := _inner_file(address)) and "/vsi" not in address:
        before, _, after = address.partition(inner)
        return (Path(inner).name + after if after else before + Path(inner).name).replace('"', "")
    return Path(address).name or address


def server_of(address: str) -> str:
    """The host or bucket of a remote address."""
    if url := _url_in(address):
        return url[1]
    bucket = re.search(r"/vsi(?:s3|gs|az|adls)\w*/([^/?]+)", address)
    return bucket[1] if bucket else "its server"


def stem_of(address: str) -> str:
    """A name fit for a file: the label without its extension."""
    stem = re.sub(r"(\.tar)?\.[A-Za-z]\w{0,4}(?=$|:)", "", label_of(address), flags=re.IGNORECASE)
    return re.sub(r'[\\/:*?"<>|]+', "_", stem).strip("_") or "scene"


def local_file(address: str) -> Path | None:
    """The file on this machine behind an address: itself, its archive or its container."""
    if _exists(Path(address)):
        return Path(address).absolute()
    inner = _inner_file(address)
    return Path(inner).absolute() if inner else None


def _url_in(address: str) -> re.Match[str] | None:
    """The URL within an address, as a match whose groups are the host and the path."""
    if encoded := re.search(r"/vsicurl\?(?:.*?&)?url=([^&]*)", address):
        address = unquote(encoded[1])
    return re.search(r"(?:https?|ftp|s3|gs|az)://(?:[^/?#]*@)?([^/?#]*)([^?#]*)", address, re.I)


def _matches(pattern: str) -> list[str]:
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207 (Path.glob refuses absolute patterns)
    wants_sidecars = pattern.lower().endswith(SIDECARS)
    kept = (name for name in found if wants_sidecars or not name.lower().endswith(SIDECARS))
    return [str(Path(name).absolute()) for name in kept]


def _anchored(address: str) -> str:
    inner = _inner_file(address)
    if inner is None or Path(inner).is_absolute():
        return address
    pattern = rf'(?<=[:"/{{]){re.escape(inner)}'
    return re.sub(pattern, lambda _: str(Path(inner).absolute()), address, count=1)


def _inner_file(address: str) -> str | None:
    """The part of `NETCDF:"a.nc":red` or `/vsizip/a.zip/b.tif` that is a local file."""
    if prefix := _ARCHIVE_PREFIX.search(address):
        rest = address[prefix.end() :]
        candidates = [rest[: end.start()] for end in re.finditer(r'[/!}"]|$', rest)]
    else:
        quoted = re.findall(r'"([^"]+)"', address)
        candidates = quoted or re.findall(r":(?://(?=/))?((?:[A-Za-z]:[\\/])?[^:?]+)", address)
    return next((name for name in candidates if os.path.isfile(name)), None)  # noqa: PTH113


def _exists(path: Path) -> bool:
    # Path.exists raises for a name too long to be a file's, which a signed URL can be.
    return os.path.exists(path)  # noqa: PTH110
