"""Checkpoint and snapshot files: one checksummed zstd frame around one msgpack map. See docs/formats.md."""

import io
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import msgpack
import zstandard

from oligarch.state.errors import InputError, OligarchError
from oligarch.state.host import write_atomically
from oligarch.state.records import Bodies, Checkpoint, State
from oligarch.state.run_folder.codec import bodies_from, checkpoint_from, decode_array, encode, state_from
from oligarch.state.run_folder.migrations import MIGRATIONS

Record = TypeVar("Record")

VERSION = 2
SIZE_LIMIT = 2**30
"""The largest size of a file after decompression, in bytes."""

_CHUNK = 2**20
_LONGEST_LIST = 2**24


class UnreadableFile(InputError):
    """A file is damaged, too large, or not what it should be."""


class NewerFormat(InputError):
    """A file is intact, but only a later Oligarch can read it."""


def write_checkpoint(path: str | Path, checkpoint: Checkpoint, drafts: Path | None = None) -> None:
    """Write atomically and durably: after any failure, `path` is as it was."""
    write_atomically(Path(path), _compressed("checkpoint", encode(checkpoint)), drafts)


def read_checkpoint(path: str | Path) -> Checkpoint:
    """Raises an InputError that names the file if it cannot be used."""
    return _read(Path(path), "checkpoint", checkpoint_from)


def write_snapshot(path: Path, state: State, drafts: Path | None = None) -> None:
    """A snapshot leaves out the events and the plugins' memory, which the checkpoints hold."""
    write_atomically(
        path, _compressed("snapshot", {"state": encode(replace(state, events=(), memory={}))}), drafts
    )


def read_snapshot(path: Path) -> State:
    return _read(path, "snapshot", lambda table: state_from(table["state"]))


def write_first_bodies(path: Path, bodies: Bodies) -> None:
    """Save the initial bodies of a run that has not started yet."""
    write_atomically(path, _compressed("bodies", {"bodies": encode(bodies)}))


def read_first_bodies(path: Path) -> Bodies:
    return _read(path, "bodies", lambda table: bodies_from(table["bodies"]))


def _compressed(kind: str, table: dict[str, Any]) -> bytes:
    content = msgpack.packb({"format": f"oligarch-{kind}", "version": VERSION} | table)
    if len(content) > SIZE_LIMIT:
        raise OligarchError(f"the {kind} would take {len(content)} bytes; the limit is {SIZE_LIMIT}")
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(content)


def _read(path: Path, kind: str, build: Callable[[dict[str, Any]], Record]) -> Record:
    try:
        content = _decompressed(path, kind)
        header = msgpack.Unpacker(io.BytesIO(content[:256]))
        header.read_map_header()
        _, _, _, version = (header.unpack() for _ in range(4))
        if version > VERSION:
            raise NewerFormat(
                f"{path} is in format version {version}, newer than the {VERSION} that this Oligarch reads: "
                "upgrade Oligarch"
            )
        table = msgpack.unpackb(content, object_hook=decode_array, max_array_len=_LONGEST_LIST)
        for older in range(version, VERSION):
            table = MIGRATIONS[older](table)
        return build(table)
    except InputError:
        raise
    except OSError as error:
        raise UnreadableFile(f"{path} cannot be read: {error.strerror}") from error
    except (zstandard.ZstdError, msgpack.UnpackException, ValueError, TypeError, AttributeError) as error:
        raise UnreadableFile(f"{path} is damaged: {error}") from error
    except KeyError as error:
        raise UnreadableFile(f"{path} is damaged: it lacks {error}") from error


def _decompressed(path: Path, kind: str) -> bytes:
    """The content of the zstd frame. Its kind and size are checked before it is held in memory."""
    wrong_format = UnreadableFile(f"{path} is damaged or is not an Oligarch {kind}")
    too_large = UnreadableFile(f"{path} expands past the limit of {SIZE_LIMIT // 2**20} MiB for a {kind}")
    with path.open("rb") as file:
        head = file.read(18)
        if not head.startswith(zstandard.FRAME_HEADER):
            raise wrong_format
        if max(zstandard.frame_content_size(head), path.stat().st_size) > SIZE_LIMIT:
            raise too_large
        frame = head + file.read()

    reader = zstandard.ZstdDecompressor().stream_reader(frame)
    opening = reader.read(_CHUNK)
    if opening and msgpack.packb("format") + msgpack.packb(f"oligarch-{kind}") not in opening[:64]:
        raise wrong_format
    while reader.read(_CHUNK):
        if reader.tell() > SIZE_LIMIT:
            raise too_large

    decompressor = zstandard.ZstdDecompressor().decompressobj()
    content = decompressor.decompress(frame)
    if not decompressor.eof:
        raise ValueError("it is cut short")
    if decompressor.unused_data:
        raise ValueError("it has bytes after its end")
    return content
