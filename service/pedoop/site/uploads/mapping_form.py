"""A mapping as a form: shown for the columns of particular files, and read back."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, get_args

from pydantic import Field

from pedoop.common.base import Model
from pedoop.common.errors import Fault
from pedoop.design.trial import Design
from pedoop.imports.mapping import Format, Mapping, Role, listed
from pedoop.imports.reading import Upload
from pedoop.imports.tables.headers import key
from pedoop.imports.tables.outline import TableOutline
from pedoop.imports.tables.workbook import sheet_titles
from pedoop.site.forms.form import Form, Texts
from pedoop.site.uploads import option_controls, preview_files
from pedoop.site.uploads.column_choices import ColumnChoices, can_be_named, position, with_those_named
from pedoop.site.uploads.column_words import SAMPLE

MOST_COLUMNS = 200
"""A form has at most 1,000 fields."""
_Names = Annotated[tuple[str, ...], Field(max_length=1_000)]


class Shown(Model):
    """What a page's controls were made for. It comes back with them, and so they can be read."""

    files: str
    """Their digest."""
    saved: str = ""
    """The name of the saved mapping that the choices began with."""
    mapping: Mapping = Mapping()
    format: Format | None = None
    headers: _Names = ()
    sheets: _Names = ()
    coded: tuple[Role, ...] = ()

    def of(
        self, uploads: Sequence[Upload], tables: Sequence[TableOutline], faults: Iterable[Fault]
    ) -> "Shown":
        """With controls for these files' columns, and for the codes that their faults ask about."""
        mapping, faults = self.mapping, list(faults)
        columns = [column for table in tables for column in table.columns if can_be_named(column.header)]
        at_fault = {key(fault.column or "") for fault in faults}
        columns.sort(key=lambda column: not (column.role or key(column.header) in at_fault))
        headers = list(dict.fromkeys(column.header for column in columns))[:MOST_COLUMNS]
        titles = dict.fromkeys(title for upload in uploads for title in sheet_titles(upload.content))
        coded = {"concentration" if column.role == SAMPLE else column.role for column in columns}
        coded |= {*mapping.values, *((fault.field or "").removeprefix("mapping.values.") for fault in faults)}
        return self.model_copy(
            update={
                "files": preview_files.digest_of(uploads),
                "headers": tuple(with_those_named(headers, mapping)),
                "sheets": tuple(
                    dict.fromkeys((*(list(titles)[:100] if len(titles) > 1 else ()), *mapping.sheets))
                ),
                "coded": tuple(role for role in get_args(Role) if role in coded),
            }
        )


class MappingForm(Form):
    def __init__(self, design: Design, shown: Shown) -> None:
        self.shown, self.columns = shown, ColumnChoices(design, shown.headers, shown.mapping)
        self.folds = option_controls.folds(design, shown.mapping, shown.headers, shown.sheets, shown.coded)
        super().__init__(
            *self.columns.controls(), *(item for _, fold in self.folds.values() for item in fold)
        )

    def opening_texts(self) -> dict[str, str]:
        shown, mapping = self.shown, self.shown.mapping
        closed, for_each = mapping.dlt_window_closed, isinstance(mapping.dose, dict)
        return self.texts(
            mapping.model_dump(mode="json")
            | {
                "format": shown.format,
                "chosen": self.columns.chosen,
                "dose": None if for_each else mapping.dose,
                "dose_of_each": mapping.dose if for_each else None,
                "dlt_window_closed": None if isinstance(closed, bool) else closed,
                "all_windows_closed": closed is True,
                "sheets": {str(at): title in mapping.sheets for at, title in enumerate(shown.sheets)},
                "where": {
                    str(at): {"column": position(shown.headers, header), "values": listed(values)}
                    for at, (header, values) in enumerate(mapping.where.items())
                },
            }
        )

    def _where(self, filters: dict[str, dict[str, Any]], faults: list[Fault]) -> dict[str, Any]:
        where = {}
        for at, given in filters.items():
            if "column" not in given:
                faults.append(
                    Fault(field=f"where.{at}.column", message="Choose the column, or clear the values")
                )
            elif (header := self.shown.headers[given["column"]]) in where:
                faults.append(Fault(field=f"where.{at}.column", message="This column is chosen above too"))
            elif "values" not in given:
                faults.append(Fault(field=f"where.{at}.values", message="List the values to keep"))
            else:
                where[header] = given["values"]
        return where

    def choices(self, typed: Texts) -> Shown:
        """With the mapping and the format that were chosen."""
        values, faults = self.values(typed)
        of_columns, unsaid = self.columns.options_of(values.pop("chosen", {}))
        faults += [fault for fault in unsaid if all(fault.field != other.field for other in faults)]
        stated = values.pop("format", None)
        if for_each := values.pop("dose_of_each", None):
            if "dose" in values:
                faults.append(
                    Fault(field="dose", message="Give one dose for all or a dose for each, not both")
                )
            values["dose"] = for_each
        if values.pop("all_windows_closed", False):
            if "dlt_window_closed" in values:
                message = "List the patients, or tick that it has closed for all, but not both"
                faults.append(Fault(field="dlt_window_closed", message=message))
            values["dlt_window_closed"] = True
        values["sheets"] = [
            self.shown.sheets[int(at)] for at, read in values.get("sheets", {}).items() if read
        ]
        values["where"] = self._where(values.get("where", {}), faults)
        mapping = self.validate(Mapping, values | of_columns, faults)
        return self.shown.model_copy(update={"mapping": mapping, "format": stated})
