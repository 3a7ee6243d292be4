"""Command lines, as they are typed and pasted. Windows' shells differ from the rest in both."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress

from rsclassify.errors import InputError
from rsclassify.support.addresses import expand

WINDOWS = sys.platform == "win32"
_PLAIN = re.compile(r"-[\w-]*|[\w./\\][\w./\\:=+-]*")
#: What cmd or PowerShell acts on even between double quotes.
_LIVE = re.compile(r'["$`\u201c-\u201e\x00-\x1f]|%[A-Za-z_][\w()]*[%:]')


def join(words: Iterable[str]) -> str:
    """A line to paste into this system's shell."""
    return " ".join(map(_for_windows, words)) if WINDOWS else shlex.join(words)


def _for_windows(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if not _LIVE.search(word):
        return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
    # Only PowerShell can say this. What cmd would act on is spelt as numbers, to do no harm there.
    text = re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word)
    spelt = re.sub(r'["%&|<>^\x00-\x1f]', lambda sign: f"'+[char]{ord(sign[0])}+'", text)
    return f"'{text}'" if spelt == text else f"('{spelt}')"


def matches(word: str) -> list[str]:
    """The files that a wildcard stands for, in natural order; or else the word itself."""
    if re.search(r"[*?]", word):
        with suppress(InputError):
            return expand(word)
    return [word]


def expand_word(word: str) -> str:
    """Expand ~, and a wildcard for one file, as other shells do. A wildcard for several is left to
    the argument or option that gets it, which knows their order and whether it takes several."""
    if word.startswith(("~/", "~\\")):
        word = os.path.expanduser(word)  # noqa: PTH111 (Path would respell the rest)
    found = matches(word)
    return found[0] if len(found) == 1 else word
