"""A scenario as the fragment of a link. Browsers keep a fragment out of requests and logs."""

import base64
import json
import zlib
from typing import Any

from cpa_core.support.documents import require_modest
from cpa_core.support.errors import InputError, quoted

PREFIX = "#case="
VERSION = "1"
MAX_DECODED_BYTES = 1_000_000
LONGEST_WITH_A_FILE = 30_000
"""Characters. Mail and chat programs cut a longer link short."""


def to_fragment(document: dict[str, Any]) -> str:
    """Return `#case=VERSION.DATA`, where DATA is the document as compressed JSON in base64url."""
    packed = zlib.compress(json.dumps(document, separators=(",", ":")).encode(), 9)
    return f"{PREFIX}{VERSION}.{base64.urlsafe_b64encode(packed).decode().rstrip('=')}"


def from_fragment(fragment: str) -> dict[str, Any]:
    """Return the document in a link, not yet checked as a scenario."""
    damaged = InputError("link", "it is incomplete or damaged. Copy the whole link again.")
    too_large = InputError("link", f"it holds more than {MAX_DECODED_BYTES // 10**6} MB.")
    version, dot, data = fragment.removeprefix(PREFIX).partition(".")
    if not dot:
        raise damaged
    if version != VERSION:
        raise InputError("link", f"its format is {quoted(version)}; this version reads {VERSION}.")
    if len(data) > 2 * MAX_DECODED_BYTES:
        raise too_large
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(base64.urlsafe_b64decode(data + "=="), MAX_DECODED_BYTES + 1)
        document = json.loads(text) if inflater.eof else None
    except (ValueError, zlib.error, RecursionError):
        raise damaged from None
    if len(text) > MAX_DECODED_BYTES:
        raise too_large
    if not isinstance(document, dict):
        raise damaged
    require_modest(document, "link")
    return document
