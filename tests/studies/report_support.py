"""What the tests of reports share."""

import json
from html.parser import HTMLParser

import pytest

from fastswarm.studies._report.build import build_document
from fastswarm.studies._report.results import Results
from tests.studies.support import command

pandas = pytest.importorskip("pandas")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


def summary(capsys, folder, *flags):
    path = folder / "summary.csv"
    assert command(capsys, "report", folder, "--summary-csv", path, *flags)[0] == 0
    return pandas.read_csv(path)


def document(folder, control=None):
    return build_document(Results(folder, control=control))


def table_named(section, beginning):
    return next(table for table in section.tables if table.title.startswith(beginning))


def rename_methods(folder, names):
    """Give the folder's settings these names, as the labels of own methods would."""
    path = folder / "_manifest.json"
    manifest = json.loads(path.read_text())
    for setting, name in zip(manifest["settings"].values(), names, strict=True):
        setting["method"] = name
    path.write_text(json.dumps(manifest))
