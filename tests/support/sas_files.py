"""The smallest SAS files that hold a table of numbers and short texts."""

import struct

import pandas as pd

_PAGE = 4096


def _fields(table, number):
    """Each column's name, whether it is text, and its cells as eight bytes each."""
    for name, cells in table.items():
        is_text = not pd.api.types.is_numeric_dtype(cells)
        yield name, is_text, [cell.encode().ljust(8) if is_text else number(cell) for cell in cells]


def sas7bdat(table, dates=()):
    """32-bit and little-endian: a header, a page that describes the columns, and pages of rows."""
    fields = list(_fields(table, lambda cell: struct.pack("<d", cell)))
    rows = [b"".join(cells) for cells in zip(*(cells for _, _, cells in fields), strict=True)]
    width = 8 * len(fields)
    text, names, attributes, formats = bytes(48) + b"DATE", b"", b"", []
    for at, (name, is_text, _) in enumerate(fields):
        names += struct.pack("<HHHxx", 0, len(text), len(name))
        text += name.encode()
        attributes += struct.pack("<IIxxBx", 8 * at, 8, 1 + is_text)
        formats.append(b"\xfe\xfb\xff\xff" + bytes(30) + struct.pack("<HHH", 0, 48, 4 * (name in dates)) + bytes(12))
    parts = [
        (b"\xf7" * 4 + bytes(16) + struct.pack("<II8xI", width, len(rows), len(fields))).ljust(480, b"\0"),
        b"\xf6" * 4 + struct.pack("<I4x", len(fields)),
        b"\xfd\xff\xff\xff" + struct.pack("<H", len(text)) + text[2:],
        b"\xff" * 4 + bytes(8) + names + bytes(8),
        b"\xfc\xff\xff\xff" + bytes(8) + attributes + bytes(8),
        *formats,
    ]
    pointers, start = b"", 24 + 12 * len(parts)
    for part in parts:
        pointers += struct.pack("<II4x", start, len(part))
        start += len(part)
    pages = [struct.pack("<16xHHHxx", 0, len(parts), len(parts)) + pointers + b"".join(parts)]
    for first in range(0, len(rows), each := (_PAGE - 24) // width):
        some = rows[first : first + each]
        pages.append(struct.pack("<16xHHHxx", 256, len(some), 0) + b"".join(some))
    header = bytearray(1024)
    header[12:32] = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    header[37], header[70] = 1, 20  # little-endian, and UTF-8
    header[196:208] = struct.pack("<III", len(header), _PAGE, len(pages))
    return bytes(header) + b"".join(page.ljust(_PAGE, b"\0") for page in pages)


def _ibm(number):
    """A positive float as mainframes keep it: a power of 16, and a fraction of 56 bits."""
    if number == 0:
        return bytes(8)
    power = next(power for power in range(-20, 20) if number < 16.0**power)
    return bytes([64 + power]) + int(number / 16.0**power * 2**56).to_bytes(7)


def xport(table):
    """Version 5, which cuts names to eight characters."""
    fields = list(_fields(table, _ibm))

    def title(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  ".encode()

    def cards(content):
        return content + b" " * (-len(content) % 80)

    stamp = "15MAR21:16:00:00"
    head = title("LIBRARY") + f"SAS     SAS     SASLIB  9.4     {'':32}{stamp}{stamp:80}".encode()
    head += title("MEMBER", "000000000000000001600000000140") + title("DSCRPTR")
    head += f"SAS     QUOTES  SASDATA 9.4     {'':32}{stamp}{stamp:80}".encode()
    head += title("NAMESTR", f"000000{len(fields):04}" + "0" * 20)
    columns = [
        struct.pack(">hhhh8s68xl52x", 1 + is_text, 0, 8, at + 1, name.upper().encode().ljust(8), 8 * at)
        for at, (name, is_text, _) in enumerate(fields)
    ]
    rows = (b"".join(cells) for cells in zip(*(cells for _, _, cells in fields), strict=True))
    return head + cards(b"".join(columns)) + title("OBS") + cards(b"".join(rows))
