"""A checkpoint on disk: a zip of one JSON header and plain numpy arrays. Nothing is pickled."""

import contextlib
import glob
import io
import json
import os
import secrets
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ..stage import Snapshot

FORMAT = "tmcts-async checkpoint"
VERSION = 4


def write(path: str | os.PathLike[str], snapshot: Snapshot) -> None:
    """Replace the file in one step, so that a crash leaves either the old one or the new."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.draft")
    try:
        with open(draft, "xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                header = {"format": FORMAT, "version": VERSION, **snapshot.header}
                archive.writestr("header.json", json.dumps(header, indent=1))
                for name, array in snapshot.arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write the checkpoint {path}: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def sweep_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what a killed process left half written."""
    target = Path(os.path.realpath(path))
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.draft"):
        with contextlib.suppress(OSError):
            draft.unlink()


def read(path: str | os.PathLike[str]) -> Snapshot:
    """Raises InputError with a reason that completes "cannot resume from FILE: "."""
    if not os.path.isfile(path):
        raise InputError("it is not a file")
    try:
        with zipfile.ZipFile(path) as archive:  # it checks each member's CRC
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT:
                raise KeyError("format")
            if header["version"] not in range(1, VERSION + 1):
                raise InputError(
                    f"its format is version {header['version']}, and this release reads up to "
                    f"version {VERSION}; upgrade tmcts-async"
                )
            arrays = {
                name[:-4]: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
                if name.endswith(".npy")
            }
    except InputError:
        raise
    except PermissionError:
        raise InputError("it cannot be read: permission denied") from None
    except Exception as error:  # zipfile and zlib have many ways to say so
        raise InputError("it is damaged, or is not a checkpoint") from error
    return Snapshot(header, arrays)


def require(condition: Any, what: str) -> None:
    """The kernels check no bounds, so nothing unchecked may reach them."""
    if not np.all(condition):
        raise ValueError(f"bad {what}")
