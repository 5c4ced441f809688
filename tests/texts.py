"""Files from text, and what was read from them."""

import io

import openpyxl
import pytest


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


def edges(data):
    return {
        layer: sorted(tuple(edge) for edge in graph.edges)
        for layer, graph in data.to_networkx().items()
    }


def warns(match):
    return pytest.warns(UserWarning, match=match)


def sheets(**texts):
    """Return a workbook with a sheet for each text."""
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, text in texts.items():
        sheet = book.create_sheet(name)
        for row in text.split(" / "):
            sheet.append([cell or None for cell in row.split(",")])
    book.save(saved)
    return io.BytesIO(saved.getvalue())
