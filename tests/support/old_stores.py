"""The stores that a release wrote. An archive has thousands of files, and a test needs those of one or two stores."""

import tarfile
from collections import defaultdict
from functools import cache
from pathlib import Path


class OldStores:
    """Like a folder that holds the archive unpacked. Each store is unpacked when its name is first used."""

    def __init__(self, format, folder):
        self._archive, self._folder = Path(__file__).parents[1] / f"stores/format-{format}.tar.xz", folder
        self._unpacked = set()

    def __truediv__(self, name):
        top = name.partition("/")[0]
        if top not in self._unpacked:
            self._unpacked.add(top)
            for file, content in _files(self._archive).get(top, {}).items():
                if content is None:
                    (self._folder / file).mkdir()
                else:
                    (self._folder / file).write_bytes(content)
        return self._folder / name


@cache
def _files(archive):
    """By store. A folder has no content."""
    stores = defaultdict(dict)
    with tarfile.open(archive) as opened:
        for member in opened:
            if parts := Path(member.name).parts:
                stores[parts[0]][member.name] = None if member.isdir() else opened.extractfile(member).read()
    return stores
