"""Files and data frames, as numbered rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rtlib.core.errors import InputError
from rtlib.tool.reader.cells import each_cell, is_comment
from rtlib.tool.reader.options import MAX_BYTES, MAX_ROWS, MAX_SHEET_CELLS, ReadOptions

RawRows = Iterator[tuple[int, Sequence[Any]]]

SEPARATORS = (",", ";", "\t", "|")
BATCH_ROWS = 1024
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
}


@dataclass(frozen=True)
class Layout:
    """One way to see a source as rows: a separator of a text file, a sheet, or a data frame.

    `rows` need give only as many cells of each row as its argument says, and all if that is None.
    A source that is stored by column has `columns`, which takes a header's line and some positions.
    """

    rows: Callable[[int | None], RawRows]
    separator: str | None = None
    sheet: str | None = None
    columns: Callable[[int, list[int]], pd.DataFrame] | None = None


def layouts(source: Any, options: ReadOptions, notes: list[str]) -> list[Layout]:
    if isinstance(source, pd.DataFrame):
        return [_frame_layout(source)]
    content = _content(Path(source))
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, options.sheet)
    if content.startswith(b"PAR1"):
        return [_parquet_layout(content)]
    text = _decode(content, options.encoding, notes)
    return [Layout(partial(_text_rows, text, each), each) for each in SEPARATORS]


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB: split it")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not content.strip():
        raise InputError(f"{path} is empty")
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"{path} is {kind}: save it as CSV or xlsx")
    return content


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next(
        (e for mark, e in _BYTE_ORDER_MARKS if content.startswith(mark)), None
    )
    if not encoding and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        partly_utf8 = not content.decode(errors="ignore").isascii()
        if encoding or partly_utf8:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not valid {encoding or 'UTF-8'}: mend it, or name the --encoding"
            ) from None
        text = content.decode("cp1252", errors="replace")
        notes.append(
            "the file is not UTF-8, and was read as Windows-1252; "
            "if names look wrong, give --encoding"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("the file is not text: save it as CSV or xlsx")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"the file has more than {MAX_ROWS:,} rows: split it by region")
    return text


def _text_rows(text: str, separator: str, _width: int | None) -> RawRows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            # A quote left open swallows the rows after it.
            if reader.line_num > line + 1 and any(
                _holds_rows(c, separator, len(cells)) for c in cells
            ):
                raise InputError(f"line {line + 1} opens a quote that it does not close")
            yield line + 1, cells
            line = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {line + 1} cannot be read, perhaps for an open quote: {error}"
        ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    later_lines = re.split(r"[\r\n]+", cell)[1:]
    return any(
        line.count(separator) >= max(2, width - 1) and re.search(r"\d", line)
        for line in later_lines
    )


def _parquet_layout(content: bytes) -> Layout:
    """Open a Parquet file, to unpack only the columns asked for and only up to the size limit."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow: pip install pyarrow, or save it as CSV") from None

    @contextmanager
    def undamaged() -> Iterator[None]:
        try:
            yield
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"the Parquet file is damaged: {error}") from None

    with undamaged():
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    if file.metadata.num_rows > MAX_ROWS:
        raise InputError(f"the file has more than {MAX_ROWS:,} rows: split it by region")
    fields = [each for each in file.schema_arrow if not pyarrow.types.is_nested(each.type)]
    # This is how pandas stores an index that has no name.
    header = [
        "date"
        if each.name == "__index_level_0__" and pyarrow.types.is_temporal(each.type)
        else each.name
        for each in fields
    ]

    def columns(_line: int, positions: list[int]) -> pd.DataFrame:
        lines, taken, size = pd.RangeIndex(1, file.metadata.num_rows + 1), [], 0
        for field in (fields[at] for at in positions):
            pieces = []
            with undamaged():
                for batch in file.iter_batches(BATCH_ROWS, columns=[field.name], use_threads=False):
                    pieces.append(batch.column(0))
                    if (size := size + batch.nbytes) > MAX_BYTES:
                        raise InputError(
                            f"the file unpacks to over {MAX_BYTES // 10**6} MB by its column "
                            f"{field.name!r}: leave that out if it is not needed, or split it"
                        )
                column = pyarrow.chunked_array(pieces, field.type).to_pandas(date_as_object=False)
            taken.append(column.set_axis(lines))
        return pd.DataFrame(dict(enumerate(taken)), lines)

    return Layout(lambda _width: iter([(0, header)]), columns=columns)


def _frame_layout(frame: pd.DataFrame) -> Layout:
    if len(frame) > MAX_ROWS:
        raise InputError(f"the data frame has more than {MAX_ROWS:,} rows: split it by region")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))

    def rows(_width: int | None) -> RawRows:
        yield 0, list(frame.columns)
        yield from enumerate(frame.itertuples(index=False, name=None), start=1)

    def columns(line: int, positions: list[int]) -> pd.DataFrame:
        body = numbered.iloc[line:]
        return body.iloc[~each_cell(body.iloc[:, 0], is_comment).to_numpy(bool), positions]

    return Layout(rows, columns=columns)


def _sheets(content: bytes, wanted: str | None) -> list[Layout]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_BYTES:
            raise InputError(
                f"the workbook unpacks to over {MAX_BYTES // 10**6} MB: save it as CSV"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(
            f"the file is a zip archive but no readable xlsx workbook: {error}"
        ) from None
    if wanted is not None and wanted not in workbook.sheetnames:
        raise InputError(f"no sheet {wanted!r}: the workbook has {', '.join(workbook.sheetnames)}")
    return [
        Layout(partial(_sheet_rows, sheet), sheet=sheet.title)
        for sheet in workbook.worksheets
        if wanted in (None, sheet.title)
    ]


def _as_shown(cell: Any) -> Any:
    """Return a cell's value, or its text as a percentage if the sheet shows it as one.

    A spreadsheet keeps a cell that shows 5% as 0.05. A % sign in quotes in its format is only text.
    """
    is_share = isinstance(cell.value, int | float) and re.search(r"[0#]\s?%", cell.number_format)
    return f"{100 * cell.value:.10f}%" if is_share else cell.value


def _sheet_rows(sheet: Any, width: int | None) -> RawRows:
    """Yield a sheet's numbered rows, and refuse a sheet that spans too many cells.

    A sheet stores no empty cells, so a small file can stand for a vast table.
    """
    sheet.reset_dimensions()  # some programs save a wrong size, which would cut rows off
    try:
        for line, cells in enumerate(sheet.iter_rows(max_col=width), start=1):
            if line * len(cells) > MAX_SHEET_CELLS:
                raise InputError(
                    f"the sheet {sheet.title!r} spans over {MAX_SHEET_CELLS:,} cells: remove those "
                    "that lie far from the table, or save it as CSV"
                )
            yield line, [_as_shown(cell) for cell in cells]
    except InputError:
        raise
    except (SyntaxError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"the sheet {sheet.title!r} is damaged: {error}") from None
