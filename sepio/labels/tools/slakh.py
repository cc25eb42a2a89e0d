"""A Slakh track's metadata.yaml: its mix is tagged with the class of each instrument."""

import re

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from sepio.labels.document import Document
from sepio.labels.records import Row
from sepio.labels.structured import as_cell
from sepio.labels.table import Table
from sepmodels.base.errors import WeaksepError


def read(document: Document) -> Table | None:
    if not re.search(r"^ +inst_class:", document.text[:5000], re.MULTILINE):
        return None
    path = document.path
    try:
        labels = [stem["inst_class"] for stem in YAML(typ="safe").load(document.text)["stems"].values()]
    except (YAMLError, KeyError, TypeError, AttributeError) as error:
        raise WeaksepError(f"{path} is not valid Slakh metadata. Restore the published file.") from error
    mix = f"{path.resolve().parent.name}/mix" if path.stem == "metadata" else path.stem.removesuffix("_metadata")
    return Table(["file", "labels"], [Row(1, [mix, as_cell(labels)])], tool="Slakh metadata")
