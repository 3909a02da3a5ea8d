"""The `.bifkit` file: a ZIP archive of `result.json` and one `.npy` file for each type of number."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from typing import Any, BinaryIO

import numpy as np

import bifkit
from bifkit.errors import InputError
from bifkit.storage.encoding import Decoder, Encoder

MARK = "bifkit"
#: Goes up only when an older bifkit would misread a file. A new field or a new type of result does not.
FORMAT = 1
INDEX = "result.json"
#: What a damaged archive, or one whose contents were altered, raises on its way to a result.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, AttributeError)


def write_archive(result: Any, file: BinaryIO) -> None:
    encoder = Encoder()
    root = encoder.encode(result)
    index = {"format": MARK, "version": FORMAT, "written_by": bifkit.__version__}
    index |= {"result": root, "objects": encoder.objects}
    with zipfile.ZipFile(file, "w") as archive:
        _add(archive, INDEX, json.dumps(index, allow_nan=False).encode())
        for name, numbers in encoder.pools().items():
            buffer = io.BytesIO()
            np.save(buffer, numbers, allow_pickle=False)
            _add(archive, f"{name}.npy", buffer.getvalue())


def _add(archive: zipfile.ZipFile, name: str, data: bytes) -> None:
    entry = zipfile.ZipInfo(name)  # Undated, so that the same result gives the same file.
    entry.external_attr = 0o644 << 16
    archive.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=1)


def read_archive(path: str | os.PathLike[str]) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a saved result, and got {type(path).__name__}")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return _read(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None
    except (*_DAMAGE, OSError, RuntimeError) as error:
        raise InputError(f"{path}: the file is truncated or damaged ({error})") from None


def _read(file: BinaryIO) -> Any:
    foreign = InputError("this is not a saved bifkit result; write one with --out NAME.bifkit")
    start = file.read(4)
    if not start:
        raise InputError("the file is empty")
    if not b"PK\x03\x04".startswith(start):
        raise foreign
    with zipfile.ZipFile(file) as archive:
        index = json.loads(archive.read(INDEX)) if INDEX in archive.namelist() else None
        if not isinstance(index, dict) or index.get("format") != MARK:
            raise foreign
        if index["version"] > FORMAT:
            raise InputError(
                f"it was saved in format {index['version']} by a newer bifkit, and this one "
                f"({bifkit.__version__}) reads up to format {FORMAT}; upgrade bifkit"
            )
        pools = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
    return Decoder(index["objects"], pools).decode(index["result"])
