"""Delimited text: its packing, its encoding, its separator, and its rows in batches."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.csv

from volnb.data.read._names import role_of
from volnb.data.read._numbers import is_number
from volnb.data.read._options import Options, Report, listed
from volnb.data.read._sheets import HEAD_ROWS, Batches, Sheet, check_size, padded, row_batches
from volnb.data.read._stamps import is_stamp
from volnb.errors import VolnbError

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_MARKS = {"utf-32": (codecs.BOM_UTF32_LE,), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac_roman")
_LARGE = 2_000_000  # bytes, beyond which Arrow's parser repays its limits
_BLOCK = 1 << 22


def text_sheet(path: Path, options: Options, report: Report) -> Sheet:
    try:
        size, encoding = _size_and_encoding(path, options, report)
        with _lines(path, encoding) as stream:
            lines = list(islice(stream, HEAD_ROWS))
        separator = _separator(lines, options)
        head = list(_rows(lines, separator))
    except (UnicodeError, csv.Error) as error:
        raise _unreadable(path, error) from error
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", "".join(lines[:3]), re.IGNORECASE):
        raise VolnbError(f"{path.name} holds a web page, XML or JSON, not a table. Download it again as CSV.")
    report.say(f"Text in {encoding.removesuffix('-sig')}, {_SEPARATORS.get(separator, separator)}-separated.")
    # Arrow counts lines where the csv module counts rows, and knows nothing of padding before a quote.
    regular = separator != " " and len(head) == len(lines) and f'{separator} "' not in "".join(lines)
    width = max(map(len, head), default=0)
    if (
        len(head) > 3
        and len(head[0]) == width - 1
        and [row[:1] for row in head[1:4]] == [["1"], ["2"], ["3"]]
    ):
        head[0].insert(0, "")  # R numbers its rows, and gives that column no place in the header

    def checked(rows: Iterable[list[str]], skip: int) -> Iterator[list[str]]:
        """A row with more cells than the header has had its columns shifted."""
        limit = max(map(len, head[:skip]), default=0)
        limit = limit if limit > 1 else width
        for row in rows:
            if len(row) > limit and _filled(row) > limit and _holds_data(row, limit):
                raise VolnbError(
                    f"The row '{separator.join(row)[:80]}' has {_filled(row)} cells, not {limit}. "
                    "Put quotes around numbers that hold the separator, or export the file again."
                )
            yield row

    def batches(skip: int, columns: Sequence[int]) -> Batches:
        try:
            if regular and size > _LARGE:
                ragged: list[str] = []
                list(checked(head[skip:], skip))
                yield from _arrow_batches(path, encoding, separator, skip, len(head[-1]), columns, ragged)
                yield from row_batches(checked(_rows(ragged, separator), skip), columns)
            else:
                with _lines(path, encoding) as stream:
                    yield from row_batches(
                        checked(islice(_rows(stream, separator), skip, None), skip), columns
                    )
        except (UnicodeError, csv.Error, pa.ArrowInvalid) as error:
            raise _unreadable(path, error) from error

    return Sheet(
        re.sub(r"(\.(csv|txt|tsv))?\.\w+$", "", path.name, flags=re.I), padded(head), batches, separator
    )


def _filled(row: Sequence[str]) -> int:
    return max((position for position, cell in enumerate(row, 1) if cell.strip()), default=0)


def _holds_data(row: Sequence[str], width: int) -> bool:
    cells = [cell.strip() for cell in row]
    return any(map(is_stamp, cells)) or sum(map(is_number, cells)) >= width


def _arrow_batches(
    path: Path,
    encoding: str,
    separator: str,
    skip: int,
    width: int,
    columns: Sequence[int],
    ragged: list[str],
) -> Batches:
    """The rows that have `width` cells. The others are added to `ragged`."""

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row.text)
        return "skip"

    names = [str(position) for position in range(max(width, max(columns) + 1))]
    encoding = encoding.removesuffix("-sig")  # Arrow drops the mark by itself
    with _bytes(path) as stream:
        for batch in pyarrow.csv.open_csv(
            stream,
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=_BLOCK, skip_rows=skip, column_names=names, encoding=encoding
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, invalid_row_handler=set_aside),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), include_columns=[str(c) for c in columns]
            ),
        ):
            if batch.num_rows:
                yield dict(zip(columns, batch.columns, strict=True))


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(lines: list[str], options: Options) -> str:
    if options.separator:
        chosen = {name: mark for mark, name in _SEPARATORS.items()}.get(options.separator, options.separator)
        if len(chosen) != 1 or chosen in '"\r\n':
            raise VolnbError(
                f"--separator must be one character, or one of: {', '.join(_SEPARATORS.values())}."
            )
        return chosen
    sample = lines[:: max(len(lines) // 40, 1)]

    def table_rows(mark: str) -> int:
        rows = ([cell.strip() for cell in row[:40]] for row in _rows(sample, mark) if len(row) > 1)
        return sum(any(map(is_stamp, row)) and any(map(is_number, row)) for row in rows)

    counts = {mark: table_rows(mark) for mark in _SEPARATORS if any(mark in line for line in sample)}
    good = (mark for mark, count in counts.items() if count > max(counts.values()) / 2)
    return next(good, next(iter(counts), ","))


def _size_and_encoding(path: Path, options: Options, report: Report) -> tuple[int, str]:
    size, decoder, is_utf8 = 0, codecs.getincrementaldecoder("utf-8")(), True
    with _bytes(path) as stream:
        start = block = stream.read(_BLOCK)
        while block:
            check_size(size := size + len(block), f"Unpacked, {path.name}")
            try:
                is_utf8 = is_utf8 and decoder.decode(block) is not None
            except UnicodeError:
                is_utf8 = False
            block = stream.read(_BLOCK)
    if options.encoding:
        try:
            b"a".decode(options.encoding, "ignore")
        except LookupError:
            raise VolnbError(f"There is no encoding '{options.encoding}'. Try utf-8 or cp1252.") from None
        return size, codecs.lookup(options.encoding).name.replace("utf-8", "utf-8-sig").replace(
            "-sig-sig", "-sig"
        )
    if marked := next((name for name, marks in _MARKS.items() if start.startswith(marks)), None):
        return size, marked
    for name, high_bytes in (("utf-16-le", start[1:400:2]), ("utf-16-be", start[:400:2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and start[:400].count(0) < 220:
            return size, name
    if b"\0" in start[:4096]:
        raise VolnbError(f"{path.name} is not text, a workbook or Parquet. Export the data as CSV.")
    if is_utf8:
        return size, "utf-8-sig"
    # Nothing marks a code page, and digits give statistics little to go on: take the one that makes sense.
    page = max(
        _CODE_PAGES,
        key=lambda name: _cells_understood(start[:4096].rpartition(b"\n")[0] or start[:4096], name),
    )
    report.say(f"The text is not UTF-8, and was taken for {page}. If names look wrong, use --encoding.")
    return size, page


def _cells_understood(start: bytes, encoding: str) -> int:
    try:
        cells = [cell.strip('" ') for cell in re.split(r"[,;\t|\r\n]", start.decode(encoding))]
    except UnicodeError:
        return -1
    return sum(bool(role_of(c)) or is_number(c) or is_stamp(c) for c in cells if not c.isascii())


@contextmanager
def _bytes(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as stream:
        magic = stream.read(4)
        stream.seek(0)
        try:
            if magic.startswith(b"\x1f\x8b"):
                yield gzip.GzipFile(fileobj=stream)  # type: ignore[misc]
            elif magic == b"PK\x03\x04":
                archive = zipfile.ZipFile(stream)
                files = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
                if len(files) != 1:
                    names = listed(member.filename for member in files)
                    raise VolnbError(f"{path.name} holds several files ({names}). Unpack it and pick one.")
                check_size(files[0].file_size, f"Unpacked, {path.name}")
                yield archive.open(files[0])
            else:
                yield stream
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
            raise VolnbError(f"Cannot unpack {path.name} ({error}). Download or save it again.") from error


@contextmanager
def _lines(path: Path, encoding: str) -> Iterator[IO[str]]:
    with _bytes(path) as stream:
        yield io.TextIOWrapper(stream, encoding, newline="")


def _unreadable(path: Path, error: Exception) -> VolnbError:
    cure = (
        "Name its encoding with --encoding"
        if isinstance(error, UnicodeError)
        else "Look for an unclosed quote"
    )
    return VolnbError(f"Cannot read {path.name} as text ({str(error)[:120]}). {cure}, or export it again.")
