"""The text inside a zip archive, and a workbook's sheet or a Parquet file as comma-separated text."""

import io
import posixpath
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from ._errors import FormatError
from ._typed import as_csv

ZIP, OLD_WORKBOOK, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
CONTAINERS = (ZIP, OLD_WORKBOOK, PARQUET)

Warn = Callable[[str], None]

_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NO_DATA = ("readme", "licen", "copying", "thumbs.db", "desktop.ini", ".")  # how such files' names begin
_DOCUMENTS = (".pdf", ".md", ".html", ".xml")
_PARTS_SHOWN = 8
_BLOCK = 2**16


def unpack(file: IO[bytes], head: bytes, name: str, part: str | None, warn: Warn) -> Iterator[bytes]:
    """`part` names a sheet or a member. Damage raises OSError."""
    try:
        if head == PARQUET:
            yield from as_csv(_parquet_rows(file, name))
        elif head == OLD_WORKBOOK or _WORKBOOK_MEMBERS.intersection(zipfile.ZipFile(file).namelist()):
            file.seek(0)
            yield from as_csv(_sheet_rows(file, name, part, warn))
        else:
            archive = zipfile.ZipFile(file)
            with archive.open(_member(archive, name, part)) as member:
                if (
                    inner := cast(zipfile.ZipExtFile, member).peek(4)[:4]
                ) in CONTAINERS and not member.name.lower().endswith(".zip"):
                    yield from _from_member(io.BytesIO(member.read()), inner, name, warn)
                yield from iter(lambda: member.read(_BLOCK), b"")
    except zipfile.BadZipFile as error:
        raise OSError(f"it begins as a zip archive or workbook, but: {error}") from None
    except RuntimeError as error:  # a password, or an unknown compression
        raise FormatError(f"cannot unpack {name}: {error}") from None


def import_parquet(name: str) -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise FormatError(f"{name}: Parquet needs pyarrow; pip install 'beliefmgr[parquet]'") from None
    return pyarrow.parquet


def _from_member(file: IO[bytes], head: bytes, name: str, warn: Warn) -> Iterator[bytes]:
    return as_csv(_parquet_rows(file, name) if head == PARQUET else _sheet_rows(file, name, None, warn))


def _member(archive: zipfile.ZipFile, name: str, part: str | None) -> str:
    members = [member.filename for member in archive.infolist() if not member.is_dir()]
    if part is not None:
        chosen = [member for member in members if part in (member, posixpath.basename(member))]
    else:
        chosen = [member for member in members if _may_hold_data(member)]
    if len(chosen) == 1:
        return chosen[0]
    if not members:
        raise FormatError(f"{name} is an empty archive")
    raise FormatError(f"{name} holds {_listed(chosen or members)}; {_choose(name, part, chosen or members)}")


def _may_hold_data(member: str) -> bool:
    base = posixpath.basename(member).lower()
    return not (member.startswith("__MACOSX/") or base.startswith(_NO_DATA) or base.endswith(_DOCUMENTS))


def _sheet_rows(file: IO[bytes], name: str, part: str | None, warn: Warn) -> list[list[Any]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        if part is None:
            visible = (sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible)
            names = [sheet for sheet in visible if book.get_sheet_by_name(sheet).height]
            if len(names) > 1:
                warn(f"{name}: read the first of the sheets {_listed(names)}; {name}#{names[1]} is the next")
        elif part not in names:
            raise FormatError(f"{name}: the sheets are {_listed(names)}; {_choose(name, part, names)}")
        if not names:
            return []
        sheet = book.get_sheet_by_name(part or names[0])
        return [[]] * (sheet.start or (0, 0))[0] + sheet.to_python()  # type: ignore[operator]
    except CalamineError as error:
        raise FormatError(f"{name} is no workbook that can be read: {error}") from None


def _parquet_rows(file: IO[bytes], name: str) -> Iterator[Any]:
    parquet = import_parquet(name)
    import pyarrow

    def values(column: Any) -> list[Any]:
        if pyarrow.types.is_timestamp(column.type):  # Python's own times have no nanoseconds
            column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
        elif pyarrow.types.is_float32(column.type):  # 0.1, and not 0.10000000149
            column = column.cast(pyarrow.string()).cast(pyarrow.float64())
        return column.to_pylist()

    try:
        stored = parquet.ParquetFile(file)
        yield stored.schema_arrow.names
        for batch in stored.iter_batches():
            yield from zip(*map(values, batch.columns), strict=True)
    except (pyarrow.ArrowException, ValueError, OverflowError) as error:
        raise OSError(str(error).splitlines()[0]) from None


def _choose(name: str, part: str | None, parts: list[str]) -> str:
    return f"choose one, as in {name.removesuffix(f'#{part}')}#{parts[0]}"


def _listed(parts: list[str]) -> str:
    return ", ".join(map(repr, parts[:_PARTS_SHOWN])) + ", ..." * (len(parts) > _PARTS_SHOWN)
