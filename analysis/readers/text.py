"""The one place where bytes become text: any usual encoding and line end, packed or not."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from analysis.errors import InputError

MEGABYTE = 1 << 20

_BLOCK = 2 * MEGABYTE
_LONGEST_LINE = 32 * MEGABYTE
_FREE_UNPACKING = 256 * MEGABYTE
_MOST_PACKING_RATIO = 100

_PCAP_CURE = (
    "a binary packet capture ({}): export it as text with `tshark -r FILE -T fields "
    "-e frame.time_relative -e frame.len > trace.txt`, or from Wireshark with "
    "File > Export Packet Dissections > As CSV"
)
_WORKBOOK_CURE = "a spreadsheet workbook: save the sheet as CSV"
_BINARY_FORMATS = {
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d"): (
        _PCAP_CURE.format("pcap")
    ),
    (b"SDRFF",): (
        "soapy_power's binary format (SDRFF): record it as CSV with `soapy_power -F rtl_power`"
    ),
    (b"\xd0\xcf\x11\xe0",): _WORKBOOK_CURE,
}
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError, RuntimeError)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("dsaq.cp1252", _as_windows_1252)


def read_text(path: Path, limit: int) -> str:
    """The whole file, with \\n line ends. `limit` is in bytes, after unpacking."""
    return "".join(text_blocks(path, limit))


def text_blocks(path: Path, limit: int) -> Iterator[str]:
    """The file in blocks of whole lines. Only the last block can lack its final \\n."""
    decoder, rest = None, ""
    for raw in _byte_blocks(path, limit):
        decoder = decoder or _decoder(path, raw)
        # A power cut leaves NULs at the end of a recording, and DOS tools leave a Ctrl-Z.
        rest += decoder.decode(raw).replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
        end = rest.rfind("\n") + 1
        if len(rest) - end > _LONGEST_LINE:
            raise InputError(f"{path}: a line is longer than 32 MB; write one record a line")
        if end:
            yield rest[:end]
            rest = rest[end:]
    if decoder and (rest := rest + decoder.decode(b"", final=True)):
        yield rest


def _decoder(path: Path, head: bytes) -> io.IncrementalNewlineDecoder:
    for signatures, description in _BINARY_FORMATS.items():
        if head.startswith(signatures):
            raise InputError(f"{path}: this is {description}")
    if head.startswith(b"\n\r\r\n") and b"\0" in head[:8]:
        raise InputError(f"{path}: this is {_PCAP_CURE.format('pcapng')}")
    encoding = _encoding(head[:4096])
    errors = "dsaq.cp1252" if encoding == "utf-8" else "replace"
    start = head[:4096].decode(encoding, errors).rstrip("\0")
    if sum(letter < " " and letter not in "\t\n\r\f\x1a" for letter in start) > len(start) / 50:
        raise InputError(f"{path}: this is a binary file; export it as plain text or CSV")
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)


def _encoding(head: bytes) -> str:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _byte_blocks(path: Path, limit: int) -> Iterator[bytes]:
    try:
        if not path.is_file():
            problem = "this is not a plain file" if path.exists() else "no such file"
            raise InputError(f"{path}: {problem}; check the path")
        if path.stat().st_size > limit:
            raise _too_large(path, limit)
        _refuse_bomb(path, limit)
        with ExitStack() as stack:
            stream, total = _unpacked(path, stack, limit)[0], 0
            while block := _read_block(stream):
                total += len(block)
                if total > limit:
                    raise _too_large(path, limit)
                yield block
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}; check the path and its rights") from None
        raise InputError(f"{path}: cannot unpack it ({error}); unpack it by hand") from None


def _read_block(stream: Any) -> bytes:
    block = bytearray()
    try:
        while len(block) < _BLOCK and (piece := stream.read1(_BLOCK)):
            block += piece
    except EOFError:  # a recording that was killed while it was being packed
        pass
    return bytes(block)


def _refuse_bomb(path: Path, limit: int) -> None:
    """Unpack the start without parsing it, so that a huge archive is refused within a second."""
    with ExitStack() as stack:
        stream, packed = _unpacked(path, stack, limit)
        total = 0
        while stream is not packed and total <= _FREE_UNPACKING and (block := _read_block(stream)):
            total += len(block)
        if total > limit:
            raise _too_large(path, limit)
        if total > max(_FREE_UNPACKING, _MOST_PACKING_RATIO * packed.tell()):
            raise InputError(
                f"{path}: it unpacks past the limit for archives, which is 256 MB or "
                f"{_MOST_PACKING_RATIO} times their size; if it is genuine, unpack it by hand"
            )


def _unpacked(path: Path, stack: ExitStack, limit: int) -> tuple[Any, io.BufferedReader]:
    """The stream of unpacked bytes, and the file under it."""
    file = stack.enter_context(path.open("rb"))
    head = file.peek(8)
    for signature, unpacker in _UNPACKERS.items():
        if head.startswith(signature):
            return stack.enter_context(unpacker(file)), file
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return file, file
    archive = stack.enter_context(zipfile.ZipFile(file))
    member = _only_member(path, archive)
    if member.file_size > limit:
        raise _too_large(path, limit)
    return stack.enter_context(archive.open(member)), file


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise InputError(f"{path}: this is {_WORKBOOK_CURE}")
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


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path}: it holds more than the limit of {limit // MEGABYTE:,} MB for this kind of "
        "file; use a part of it"
    )
