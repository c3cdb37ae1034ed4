"""HEPData's YAML: single tables and submissions."""

from collections.abc import Callable, Iterator
from typing import Any

import yaml

from fitter.base import limits
from fitter.base.errors import InputError
from fitter.card.settings import SetSettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.nnpdf import YamlLoader
from fitter.datasets.readers.hepdata import Variable, read_tables, to_dataset, unused_label


def load_yaml(text: str, name: str) -> list[Any]:
    """The documents of a file, after checking how far its aliases expand."""
    try:
        sizes: dict[str | None, int] = {}
        total, open_nodes = 0, []
        for event in yaml.parse(text, YamlLoader):
            total += sizes.get(event.anchor, 0) if isinstance(event, yaml.AliasEvent) else 1
            if isinstance(event, yaml.CollectionStartEvent):
                open_nodes.append((event.anchor, total))
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, start = open_nodes.pop()
                sizes[anchor] = total - start
            if total > limits.YAML_NODES or len(open_nodes) > limits.YAML_DEPTH:
                raise InputError(
                    f"{name}: expands past the limit of {limits.YAML_NODES} YAML nodes or "
                    f"{limits.YAML_DEPTH} levels; give a plain HEPData table."
                )
        return [document for document in yaml.load_all(text, YamlLoader) if document]
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = " ".join(str(error).split())[:150]
        raise InputError(f"{name}: is not valid YAML ({cause}); correct it.") from None


def _yaml_variables(table: Any, name: str, table_name: str = "", about: str = "") -> list[Variable]:
    def title(entry: dict[str, Any]) -> str:
        return f"{entry['name']} [{entry['units']}]" if entry.get("units") else str(entry["name"])

    def centre(entry: dict[str, Any]) -> Any:
        return entry["value"] if "value" in entry else f"{entry['low']} TO {entry['high']}"

    def points(dependent: dict[str, Any]) -> Iterator[Any]:
        axes = {title(axis["header"]): axis["values"] for axis in table["independent_variables"]}
        for row, (entry, *bins) in enumerate(
            zip(dependent["values"], *axes.values(), strict=True), 1
        ):
            errors: dict[str, tuple[Any, Any]] = {}
            for error in entry.get("errors") or ():
                pair = error.get("asymerror") or {"plus": error["symerror"], "minus": None}
                errors[unused_label(str(error.get("label", "error")), errors)] = (
                    pair["plus"],
                    pair["minus"],
                )
            yield (
                f"row {row}",
                dict(zip(axes, map(centre, bins), strict=True)),
                entry["value"],
                errors,
            )

    try:
        return [
            Variable(
                str(dependent["header"]["name"]),
                {title(entry): str(entry["value"]) for entry in dependent.get("qualifiers") or ()},
                table_name,
                about,
                list(points(dependent)),
            )
            for dependent in table["dependent_variables"]
        ]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name}: is not a whole HEPData table ({type(error).__name__}: {error}); check it "
            "with hepdata-validator."
        ) from None


def read_yaml(
    text: str, name: str, settings: SetSettings, sibling: Callable[[str], str | None]
) -> Dataset:
    """One table, or a submission whose data files `sibling` supplies."""
    documents = [doc for doc in load_yaml(text, name) if isinstance(doc, dict)]
    if len(documents) == 1 and "name" not in documents[0] and "data_file" not in documents[0]:
        return to_dataset(_yaml_variables(documents[0], name), name, settings)

    def reader(document: dict[str, Any], title: str) -> Callable[[], Dataset | None]:
        def read() -> Dataset | None:
            where = f"{name}, {title}"
            table: Any = document
            if "data_file" in document:
                if (content := sibling(str(document["data_file"]))) is None:
                    return None
                table = next(iter(load_yaml(content, where)), None)
            about = f"{document.get('table_doi')} {document.get('description')}"
            return to_dataset(_yaml_variables(table, where, title, about), where, settings)

        return read

    titled = {
        str(doc.get("name", doc.get("data_file"))): doc
        for doc in documents
        if "data_file" in doc or "dependent_variables" in doc
    }
    return read_tables({title: reader(doc, title) for title, doc in titled.items()}, name, settings)
