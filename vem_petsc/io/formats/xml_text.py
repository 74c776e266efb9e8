"""Parses XML files in any encoding."""

import re
from xml.etree import ElementTree

from vem_petsc.errors import InputError
from vem_petsc.io.formats.text import decode


def parse_xml(raw: bytes) -> ElementTree.Element:
    """The root element. Text that is no XML raises `InputError`."""
    # The declaration goes, since editors change a file's encoding and leave it as it was.
    content = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(raw))
    try:
        return ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise InputError(f"the file is truncated, or is not valid XML ({error})") from None


def child(parent: ElementTree.Element, path: str) -> ElementTree.Element:
    """The first element at this path, which must exist."""
    found = parent.find(path)
    if found is None:
        raise InputError(f"<{parent.tag}> has no {path}")
    return found
