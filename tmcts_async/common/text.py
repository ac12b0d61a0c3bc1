"""Reading text files as people save them."""

import codecs
import io
import os
import re

from .errors import InputError

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (  # UTF-32 first: its mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text with plain newlines, whatever its encoding and line ends."""
    too_large = InputError(f"{path} is larger than {MAX_FILE_BYTES >> 20} MiB; split it")
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise too_large
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe tells no size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not valid {error.encoding} at byte {error.start}") from None
    del data  # each step below may copy the text
    # Some programs end each line as C ends a string.
    text = text.replace("\0\r", "\r").replace("\0\n", "\n").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Joined files leave marks in the middle, where a last line may have had no end.
    for mark in "\ufeff\x1a":
        if mark in text:
            text = re.sub(rf"(?<=[\d*;-]){mark}+(?=[^\s{mark}])", "\n", text).replace(mark, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    text = io.StringIO()
    text.writelines(map(_decode_line, io.BytesIO(data)))  # joined files may differ in encoding
    return text.getvalue()


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        if line.startswith(codecs.BOM_UTF8):
            return _decode_line(line.removeprefix(codecs.BOM_UTF8))
    try:
        return line.decode("cp1252")  # Latin-1, with the quotes that Windows adds to it
    except UnicodeDecodeError:
        return line.decode("latin-1")
