"""The few values that a small XML header holds, read with no tree and no entities."""

from itertools import count
from xml.parsers import expat

from band2.errors import InputError
from band2.recordings.limits import MAX_ITEMS, MAX_METADATA_BYTES, over_limit
from band2.recordings.region import Region
from band2.text import MAX_NESTING, decode


def read_xml_fields(file: Region) -> dict[str, str]:
    """Return the text of the first element of each name, and its attributes as "element@attribute".

    >>> read_xml_fields(Region.from_memory("x", b'<a><b unit="Hz"> 5 </b><b>6</b></a>'))
    {'a': '', 'b': '5', 'b@unit': 'Hz'}
    """
    if file.size > MAX_METADATA_BYTES:
        raise over_limit(file.name, f"{MAX_METADATA_BYTES >> 20} MiB of metadata")
    fields: dict[str, list[str]] = {}
    open_elements: list[list[str]] = []
    seen = count(1)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) >= MAX_NESTING:
            raise over_limit(file.name, f"{MAX_NESTING} levels of nesting")
        if next(seen) > MAX_ITEMS:
            raise over_limit(file.name, f"{MAX_ITEMS} XML elements")
        tag = tag.rpartition(":")[2]
        open_elements.append([])
        if tag not in fields:
            fields[tag] = open_elements[-1]
            fields.update((f"{tag}@{key}", [value]) for key, value in attributes.items())

    def refuse_doctype(*_: object) -> None:
        raise InputError(f"{file.name} has a DOCTYPE in its XML, which no instrument writes; remove it")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.CharacterDataHandler = lambda text: open_elements[-1].append(text)
    try:
        parser.Parse(decode(file.read(0, file.size)).strip("\0 \n").encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"{file.name} holds XML that is not valid: {error}; copy or save it again") from error
    return {key: "".join(pieces).strip() for key, pieces in fields.items()}
