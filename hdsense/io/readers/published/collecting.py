"""Telling what each file holds, and reading those that are published data."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.common.text import ascii_of, binary_format, read_json
from hdsense.histograms.published import PublishedData
from hdsense.io.readers.published import plain_yaml
from hdsense.io.readers.published.apprentice import read_apprentice
from hdsense.io.readers.published.calibration import with_covariances
from hdsense.io.readers.published.documents import Document, in_archive, in_folder, is_archive
from hdsense.io.readers.published.hepdata_csv import csv_as_table, is_hepdata_csv
from hdsense.io.readers.published.hepdata_model import HEPDataTable, is_table, parse_table
from hdsense.io.readers.published.hepdata_records import from_loose_tables, read_record, submission
from hdsense.io.readers.published.names import stem_of
from hdsense.io.readers.published.typed import as_records, read_typed
from hdsense.io.readers.published.yoda import holds_measurements, read_yoda_tables

MOST_ANALYSES_READ_UNASKED = 20

_NAMED_LIKE_AN_ANALYSIS = re.compile(r"[A-Z][A-Za-z0-9]*_\w+\.yoda(\.\w+)?")
_YAML_KEY = re.compile(r"^[ {\"']*((in)?dependent_variables|data_file)[\"']? *:", re.MULTILINE)
_JSON_KEY = re.compile(r'"(dependent_variables|x_count|headers|data_tables|[^"\n]{1,500}#\d+)"\s*:')


def kind_of(document: Document) -> str | None:
    """Return "yoda", "json", "yaml" or "csv", or None if it is no published data."""
    head = document.head()
    if head.startswith(b"root\0") or is_archive(head):
        return None
    text, name = ascii_of(head), document.path.name.lower()
    if "BEGIN YODA_" in text:
        return "yoda"
    if re.search(r"\.ya?ml(\.\w+)?$", name):
        return "yaml"
    if re.match(r'\{\s*"', text) or ".json" in name:
        return "json" if _JSON_KEY.search(text) else None
    if _YAML_KEY.search(text):
        return "yaml"
    return "csv" if is_hepdata_csv(text) else None


@dataclass
class Collector:
    """Gathers published data from files, folders and archives."""

    wanted: set[str] | None = None
    """The analyses to read from a folder that holds many."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    count: int = 0
    """How many files of published data it has met, including those that it need not read."""
    _parts: list[PublishedData] = field(default_factory=list)
    _loose: list[HEPDataTable] = field(default_factory=list)
    _broken: dict[Path, HDSenseError] = field(default_factory=dict)
    _typed: dict[Path, PublishedData] = field(default_factory=dict)
    _read: set[Path] = field(default_factory=set)

    def add(self, path: Path) -> list[Document]:
        """Read the published data in a file or folder, and return the files that hold none."""
        documents = self._thinned(in_folder(path), path) if path.is_dir() else [Document(path)]
        return self._add_all(documents)

    def parts(self) -> list[PublishedData]:
        """Return what each YODA file, Apprentice file, HEPData record and typed table holds."""
        records = map(read_record, from_loose_tables(self._loose, self._broken))
        return [*self._parts, *records, *as_records(with_covariances(self._typed))]

    def _thinned(self, documents: list[Document], place: Path) -> list[Document]:
        named = [each for each in documents if _NAMED_LIKE_AN_ANALYSIS.fullmatch(each.path.name)]
        if self.wanted is None or len(named) <= MOST_ANALYSES_READ_UNASKED:
            return documents
        unwanted = {each.path for each in named if stem_of(each.path.name) not in self.wanted}
        self.count += len(unwanted)
        self.notes.append(
            f"{place}: {len(unwanted):,} of its {len(named):,} YODA files are named after other "
            "analyses, and are not read."
        )
        return [each for each in documents if each.path not in unwanted]

    def _add_all(self, documents: list[Document]) -> list[Document]:
        beside = {document.path: document for document in documents}
        indices = [each for each in documents if _is_submission(each.path)]
        record_folders = {each.path.parent for each in indices}
        others = []
        for document in [*indices, *(each for each in documents if not _is_submission(each.path))]:
            if _identity(document) in self._read:
                self.count += 1
            # A submission names its tables. Whatever else lies beside it is a resource.
            elif document.path.parent in record_folders and document not in indices:
                others.append(document)
            elif members := members_of(document):
                others += self._add_all(self._thinned(members, document.path))
            elif self._add_one(document, beside):
                self._read.add(_identity(document))
                self.count += 1
            else:
                others.append(document)
        return others

    def _add_one(self, document: Document, beside: dict[Path, Document]) -> bool:
        kind, source = kind_of(document), str(document)
        if kind == "yoda" and holds_measurements(text := document.text()):
            self._parts.append(read_yoda_tables(text, source))
            return True
        if may_be_typed(document, kind) and (typed := read_typed(document)):
            self._typed[document.path] = typed
            return True
        try:
            if kind in ("yaml", "json"):
                return self._add_structured(self._parsed(document, kind), document, beside)
            if kind == "csv":
                text = document.text(plain_yaml.MOST_CHARACTERS)
                self._add_table(csv_as_table(text, source, self.warnings), document)
        except HDSenseError as error:
            if len(beside) == 1 or _is_submission(document.path):
                raise
            self._broken[document.path] = error
            return True
        return kind == "csv"

    def _parsed(self, document: Document, kind: str | None) -> list[Any]:
        if kind == "json" and document.content is None:
            return [read_json(document.path, plain_yaml.MOST_CHARACTERS)]
        text = document.text(plain_yaml.MOST_CHARACTERS)
        return plain_yaml.parse_yaml(text, str(document), self.warnings)

    def _add_structured(
        self, contents: list[Any], document: Document, beside: dict[Path, Document]
    ) -> bool:
        def data_file(name: str) -> Any:
            path = document.path.parent / name
            on_disk = document.content is None and Path(name).name == name and path.is_file()
            if not (found := beside.get(path) or (Document(path) if on_disk else None)):
                raise HDSenseError(f"{document} names the table {name}, which is not beside it.")
            self._read.add(_identity(found))
            return next(filter(None, self._parsed(found, kind_of(found))), None)

        mappings = [each for each in contents if isinstance(each, dict)]
        if len(mappings) == 1 and is_table(mappings[0]):
            self._add_table(mappings[0], document)
        elif any(is_table(each) or "data_file" in each for each in mappings):
            self._parts.append(read_record(submission(mappings, document.path, data_file)))
        elif mappings and "data_tables" in mappings[0]:
            raise HDSenseError(
                f"{document} only lists the tables of a HEPData record, without their numbers. "
                "Download the record as YAML, or each table as JSON."
            )
        elif len(mappings) == 1 and any(re.search(r"#\d+$", key) for key in mappings[0]):
            self._parts.append(read_apprentice(mappings[0], str(document)))
        else:
            return False
        return True

    def _add_table(self, content: dict[str, Any], document: Document) -> None:
        table = parse_table(content, str(document))
        table.file_name = table.file_name or document.path.name
        self._loose.append(table)


def members_of(document: Document) -> list[Document]:
    """Return the data files in an archive. One that lies in another is not opened."""
    is_open = document.content is None and is_archive(document.head())
    return in_archive(document.path) if is_open else []


def may_be_typed(document: Document, kind: str | None) -> bool:
    """Whether it is a workbook, or text that has no sure mark of another `kind`."""
    head = document.head()
    if kind == "csv":
        return not re.search("#:| LOW", ascii_of(head))
    return not kind and (not binary_format(head) or document.path.suffix.lower() == ".xlsx")


def _identity(document: Document) -> Path:
    return document.path.resolve() if document.content is None else document.path


def _is_submission(path: Path) -> bool:
    return path.name.lower() in ("submission.yaml", "submission.yml")
