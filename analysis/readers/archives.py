"""A file's bytes, unpacked if need be. An archive is read whole, or its damage is named."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any

from analysis.errors import InputError
from sim.support.progress import step

MEGABYTE = 1 << 20

_BLOCK = 2 * MEGABYTE
_FREE_UNPACKING = 256 * MEGABYTE
_MOST_PACKING_RATIO = 100
_UNPACKERS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    rb"BZh[1-9](1AY|\x17rE)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ": lzma.LZMADecompressor,
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


def byte_blocks(path: Path, limit: int, notices: list[str] | None = None) -> Iterator[bytes]:
    """`limit` is in bytes, after unpacking.

    An archive that ends early is an error, unless there are `notices` to say so in: a recording
    that was killed while it was being packed is still worth fitting.
    """
    try:
        check_file(path, limit)
        _refuse_bomb(path, limit)
        with path.open("rb") as file:
            block = b""
            total = 0
            for piece in _pieces(path, file, limit, notices):
                total = total + len(piece)
                if total > limit:
                    raise too_large(path, limit)
                block = block + piece
                if len(block) >= _BLOCK:
                    step(f"Megabytes read of {path.name}", total // MEGABYTE, 0)
                    yield block
                    block = b""
            if block:
                yield block
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}; check the path and its rights") from None
        raise InputError(
            f"{path}: the archive is damaged, so dsaq cannot unpack it ({error}); copy it again, "
            "or unpack what is left by hand"
        ) from None


def first_bytes(path: Path, limit: int) -> bytes:
    """The start of the unpacked file, by which its format is known."""
    with closing(byte_blocks(path, limit, [])) as blocks:  # type: ignore[type-var]
        return next(blocks, b"")


def check_file(path: Path, limit: int) -> None:
    try:
        if not path.is_file():
            problem = "no such file"
            if path.exists():
                problem = "this is not a plain file"
            raise InputError(f"{path}: {problem}; check the path")
        if path.stat().st_size > limit:
            raise too_large(path, limit)
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its rights") from None


def too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path}: it holds more than the limit of {limit // MEGABYTE:,} MB for this kind of "
        "file; use a part of it"
    )


def _pieces(
    path: Path, file: io.BufferedReader, limit: int, notices: list[str] | None
) -> Iterator[bytes]:
    head = file.peek(8)
    for signature, new in _UNPACKERS.items():
        if re.match(signature, head):
            return _streams(path, file, new, notices)
    if not head.startswith(_ZIP):
        return _read(file)
    archive = zipfile.ZipFile(file)
    member = _only_member(path, archive)
    if member.file_size > limit:
        raise too_large(path, limit)
    return _read(archive.open(member))


def _read(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_BLOCK), b"")


def _streams(
    path: Path, file: IO[bytes], new: Callable[[], Any], notices: list[str] | None
) -> Iterator[bytes]:
    """Python's own bz2 and lzma files stop in silence at padding, or at a bad second stream."""
    unpacker = None
    for packed in iter(lambda: file.read(_BLOCK // 32), b""):
        while packed:
            if unpacker is None:
                packed = packed.lstrip(b"\0")  # padding between streams
                if not packed:
                    break
                unpacker = new()
            while True:
                piece = unpacker.decompress(packed, _BLOCK)
                yield piece
                packed = getattr(unpacker, "unconsumed_tail", b"")
                if unpacker.eof or not (packed or piece):
                    break
            if unpacker.eof:
                packed = unpacker.unused_data
                unpacker = None
    if unpacker and notices is None:
        raise InputError(
            f"{path}: the archive is cut off; copy it again, or unpack what is left by hand"
        )
    if unpacker and notices is not None:
        notices.append("the archive is cut off, so it was read only as far as it goes")


def _refuse_bomb(path: Path, limit: int) -> None:
    """Unpack the start without parsing it, so that a huge archive is refused within a second."""
    with path.open("rb") as file:
        head = file.peek(8)
        total = 0
        if not (head.startswith(_ZIP) or any(re.match(mark, head) for mark in _UNPACKERS)):
            return
        for piece in _pieces(path, file, limit, []):
            total = total + len(piece)
            if total > _FREE_UNPACKING:
                break
        if total > limit:
            raise too_large(path, limit)
        if total > max(_FREE_UNPACKING, _MOST_PACKING_RATIO * file.tell()):
            raise InputError(
                f"{path}: it unpacks past the limit for archives, which is 256 MB or "
                f"{_MOST_PACKING_RATIO} times their size; if it is genuine, unpack it by hand"
            )


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise InputError(f"{path}: this is a spreadsheet workbook: save the sheet as CSV")
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not Path(member.filename).name.lower().startswith((".", "readme", "license"))
    ]
    if len(members) != 1:
        names = ", ".join(repr(member.filename) for member in members[:5]) or "none"
        raise InputError(
            f"{path}: the archive holds {len(members)} data files ({names}); "
            "unpack it, and give the one to read"
        )
    return members[0]
