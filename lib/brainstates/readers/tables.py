"""Tables as people save them: any common encoding, separator and decimal mark, or an .xlsx workbook."""

import codecs
import csv
import difflib
import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from brainstates.errors import InputError, suggest_path

MAX_TABLE_BYTES = 20_000_000
MAX_RECORDS, MAX_CELLS = 2_000_000, 10_000_000
MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
SEPARATORS = ("\t", ";", ",", "|", " ")
BIDS_TABLE = re.compile(r"(?:.*_)?(?:events|channels|electrodes|participants|outliers)\.tsv", re.IGNORECASE)
# Quotes count only around a whole cell. It may hold tabs or line ends, but with both it would be rows.
BIDS_CELL = re.compile(r'(?:"((?:[^"\n]|"")*+)"|"((?:[^"\t]|"")*+)"|([^\t\n]*))(\t|\n|$)')


def require_file(path: Path, max_bytes: int | None = None, remedy: str = "Check that it is the right file.") -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file. {suggest_path(path)}")
    if max_bytes and path.stat().st_size > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:,.0f} MB. {remedy}")


def read_text(path: Path) -> str:
    """The file's text with plain line ends, spaces and minus signs; a workbook's sheet with tabs."""
    if path.suffix.lower() == ".xlsx":
        return _workbook_text(path)
    text = _decode(path, path.read_bytes()).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text table. Save it as CSV or .xlsx.")
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\u202f", " "), ("\u2212", "-")):
        text = text.replace(old, new)
    return text


def _decode(path: Path, content: bytes) -> str:
    try:
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return content.decode("utf-32")
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content.decode("utf-16")
        if b"\0" in content[:2]:
            return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError:
            text = content.decode("cp1252")
            if re.search(r"[^\x00-\x7f]{4}|Ã[^\x00-\x7f]", text):  # another alphabet's code page, or damaged UTF-8
                raise
    except UnicodeDecodeError:
        raise InputError(f"{path}: its text encoding is not known. Save it as CSV in UTF-8.") from None
    example = re.findall(r"\w*[^\x00-\x7f]\w*", text[:100_000] + text[-1000:])[:1]
    warnings.warn(
        f"{path}: not UTF-8, so read as Windows-1252 ({''.join(example)}). If that looks wrong, save it as UTF-8.",
        stacklevel=2,
    )
    return text


def _workbook_text(path: Path) -> str:
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > 25 * MAX_TABLE_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of 500 MB. Save it as .npy or CSV.")
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again, or as CSV.") from None
    sheets = {}
    for sheet in book.worksheets:
        text = io.StringIO()
        rows = ([_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        if text.getvalue().strip():
            sheets[sheet.title] = text.getvalue()
    book.close()
    if len(sheets) > 1:
        raise InputError(
            f"{path}: has several filled sheets ({', '.join(sheets)}). Save a copy with only the right one."
        )
    return "".join(sheets.values())


def _shown(value: object, number_format: str | None) -> str:
    """A cell as the spreadsheet shows it, so that 1 in the format 00 stays 01."""
    if isinstance(value, int) and re.fullmatch("0+", number_format or ""):
        return str(value).zfill(len(number_format or ""))
    return "" if value is None else str(value)


def split(text: str, separator: str, keep_empty: bool = False) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is not empty. A space stands for any run of blanks."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if cells and not cells[0].startswith("```") and (keep_empty or any(cells)):  # a fence, if pasted from Markdown
            yield reader.line_num, cells


def rows_of(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """As `split`, except that in one of BIDS's tables a stray quote is a letter like any other."""
    if separator != "\t" or not BIDS_TABLE.fullmatch(path.name):
        yield from split(text, separator)
        return
    line, cells = 1, []
    for found in BIDS_CELL.finditer(text):
        cells.append((found[3] or (found[1] or found[2] or "").replace('""', '"')).strip())
        if found[4] != "\t":
            if any(cells) and not cells[0].startswith("```"):
                yield line, cells
            cells = []
        line += found[0].count("\n")


@dataclass(frozen=True)
class Record:
    """One row of a table with a header. Cells are text until `number` is asked for."""

    where: str
    cells: dict[str, str]
    decimal_comma: bool = False
    """Whether other numbers of the table show that it uses decimal commas."""

    def lacks(self, column: str) -> bool:
        return self.cells.get(column, "").lower() in MISSING

    def number(self, column: str, required: bool = False) -> float | None:
        text = self.cells.get(column, "")
        if not text and not required:
            return None
        doubtful = "." if self.decimal_comma else ","
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{doubtful}]\d{{3}}", text):
            raise InputError(
                f"{self.where}: {column} is '{text}', which could be {text.replace(doubtful, '')} or "
                f"{text.replace(',', '.')}. Write the one you mean."
            )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.where}: {column} is '{text}'. Write a plain number, such as 2.5.")
        return value


def read_records(
    path: Path,
    required: Sequence[str],
    aliases: Mapping[str, str] | None = None,
    may_be_empty: bool = False,
    most: int = MAX_RECORDS,
) -> list[Record]:
    """The rows below the header that has the required columns. Column names come back in lower_case."""
    require_file(path, MAX_TABLE_BYTES)
    text = read_text(path)
    if may_be_empty and not text.strip():
        return []
    nearest: list[str] = []
    for separator in SEPARATORS:
        rows = rows_of(path, text, separator)
        try:
            for _, (_, cells) in zip(range(50), rows):
                header = [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]
                renamed = {name: usual for name, usual in (aliases or {}).items() if usual not in header}
                header = [renamed.get(name, name) for name in header]
                if set(required) <= set(header):
                    if not (records := records_below(path, header, rows, most)) and not may_be_empty:
                        raise InputError(f"{path}: has a header but no rows. Add at least one.")
                    return records
                nearest = max(nearest, header, key=lambda names: (len(set(required) & set(names)), len(names)))
        except csv.Error as error:
            raise InputError(f"{path}: not a readable table ({error}). Look for an unclosed quote.") from None
    missing = [name for name in required if name not in nearest]
    near = difflib.get_close_matches(missing[0], nearest, n=1)
    found = f" Its '{near[0]}' may be a misspelling." if near else ""
    raise InputError(
        f"{path}: has no column {' or '.join(map(repr, missing))}.{found} "
        f"Start the table with a header that has {', '.join(required)}."
    )


def records_below(
    path: Path, header: list[str], rows: Iterator[tuple[int, list[str]]], most: int = MAX_RECORDS
) -> list[Record]:
    named, most = [name for name in header if name], min(most, MAX_CELLS // len(header))
    if twice := sorted(name for name, count in Counter(named).items() if count > 1):
        raise InputError(f"{path}: the column '{twice[0]}' appears twice. Rename or remove one.")
    records: list[Record] = []
    for line, cells in rows:
        if cells[0].startswith("#") and len(cells) < len(named):
            continue
        if len(records) == most:
            raise InputError(
                f"{path}: has {most + 1 + sum(1 for _ in rows):,} rows, and the limit is {most:,}. Split it."
            )
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, but the header has {len(header)}. "
                "Put quotes around a cell that holds the separator."
            )
        cells += [""] * (len(header) - len(cells))
        kept = {name: cell for name, cell in zip(header, cells) if name and not name.startswith("unnamed:")}
        records.append(Record(f"{path}, line {line}", kept))
    # BIDS allows only decimal points, so there 1,2 is a list.
    every = (cell for record in records if not BIDS_TABLE.fullmatch(path.name) for cell in record.cells.values())
    commas = any(re.fullmatch(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))", cell) for cell in every)
    return [replace(record, decimal_comma=True) for record in records] if commas else records
