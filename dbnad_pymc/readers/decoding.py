"""From bytes to blocks of clean text, without ever holding a whole file."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain

from dbnad_pymc.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What is not UTF-8 is taken byte by byte, so that a file pasted together from both survives.
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Fixed-width exports pad names with NUL. After a digit, it is rather a sign of damage.
_PADDING = re.compile(r'(?<=[^\W\d]|[.)])\0+(?=[,;|"\t\n])')
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


class Text:
    """Iterates over a file's text in blocks of whole rows. ``guessed`` is set if it is not UTF."""

    def __init__(self, chunks: Iterable[bytes], source: str, encoding: str | None) -> None:
        self._chunks, self._source, self._encoding = iter(chunks), source, encoding
        self.guessed = False

    def __iter__(self) -> Iterator[str]:
        rest = ""
        for text in self._decoded():
            rest += text
            if end := _end_of_rows(rest):
                yield self._clean(rest[:end])
                rest = rest[end:]
        if rest:
            yield self._clean(rest + "\n")

    def _decoded(self) -> Iterator[str]:
        first = next(self._chunks, b"")
        known = _known_encoding(first, self._encoding)
        decoder = io.IncrementalNewlineDecoder(_decoder(known), translate=True)
        row = 1
        for chunk in chain([first], self._chunks, [b""]):
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                row += error.object.count(b"\n", 0, error.start)
                raise InputError(
                    f"{self._source}, row {row}: the text is not valid {known}. The file is "
                    "damaged, or needs another encoding= (--encoding)."
                ) from error
            row += text.count("\n")
            yield text

    def _clean(self, text: str) -> str:
        if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
            raise InputError(
                f"{self._source} is not a text, Excel or Parquet file. If it is text, name its "
                "encoding with encoding= (--encoding)."
            )
        if text.isascii():
            return text.replace("\x1a", "")
        if _UNDECODED.search(text):
            text, self.guessed = text.translate(_CP1252), True
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _known_encoding(data: bytes, given: str | None) -> str | None:
    known = next((name for mark, name in _MARKS if data.startswith(mark)), given)
    start = data[:200]
    if known is None and start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return known


def _decoder(encoding: str | None) -> codecs.IncrementalDecoder:
    if encoding is None:
        return codecs.getincrementaldecoder("utf-8")("surrogateescape")
    try:
        "".encode(encoding)  # also refuses the codecs that are not for text
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError) as error:
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from error


def _end_of_rows(text: str) -> int:
    """The last line end outside quotation marks. A stray mark does not hold the text back."""
    last = end = text.rfind("\n") + 1
    marks = text.count('"', 0, end)
    for _ in range(50):
        if marks % 2 == 0:
            return end
        start = text.rfind("\n", 0, end - 1) + 1
        marks, end = marks - text.count('"', start, end), start
    return last
