"""A file's bytes, decompressed within the limits. Its kind is told by content, not by name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from cvarhedge.data.limits import require_size
from cvarhedge.data.reading import Reading
from cvarhedge.errors import DataError, listing

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, tuple[str, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CHUNK = 2**24


def file_bytes(path: Path, reading: Reading) -> bytes:
    """Read a file, and undo one layer of gzip, bzip2, xz or zip. Workbooks stay zipped."""
    try:
        size = path.stat().st_size
        require_size(size, size)
        with path.open("rb") as stream:
            # A pipe does not know its size.
            content = stream.read() if size else _drain(stream, None)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise DataError(f"it cannot be read: {error.strerror}.") from None
    try:
        for magic, (name, opener) in _STREAMS.items():
            if content.startswith(magic):
                reading.facts["compression"] = name
                with opener(packed := io.BytesIO(content)) as stream:
                    content = _drain(stream, packed)
                break
        return _unzip(content, reading) if content.startswith(ZIP) else content
    except _DAMAGE as error:
        raise DataError(f"it is damaged or cut short, and does not decompress: {error}.") from None


def _unzip(content: bytes, reading: Reading) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()), len(content))
        names = archive.namelist()
        if "[Content_Types].xml" in names or "content.xml" in names:
            # Python stops at a member's declared size, so a false declaration fails its checksum.
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"bad checksum in {damaged}")
            return content
        names = [n for n in names if not n.endswith("/") and not Path(n).name.startswith(".")]
        if len(names) != 1:
            raise DataError(
                f"the archive holds {len(names)} files ({listing(names)}). "
                "Unpack it and give the folder, or one file."
            )
        if reading.facts.get("compression") == "zip":
            raise DataError("it is an archive inside an archive. Unpack it first.")
        reading.facts["compression"] = "zip"
        inner = archive.read(names[0])
    return _unzip(inner, reading) if inner.startswith(ZIP) else inner


def _drain(stream: io.BufferedIOBase, packed: io.BytesIO | None) -> bytes:
    """Read in steps, so that a bomb is refused for the part of it seen so far."""
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        require_size(size, packed.tell() if packed else size)
        chunks.append(chunk)
    return b"".join(chunks)
