"""Let a search for an option of a command, such as ``--gain``, lead to its row in the reference."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

OPTION = re.compile(r"--[a-z][a-z-]*")
MOST_IN_A_ROW = 2  # a row with more options only lists them, and each is explained elsewhere


def _option_cell(row: nodes.row) -> nodes.entry:
    """Return the row's cell in the column headed "Command", or else its first."""
    headings = [cell.astext() for cell in row.parent.parent.next_node(nodes.row)]
    return row[headings.index("Command") if "Command" in headings else 0]


def index_options(app: Sphinx, tree: nodes.document) -> None:
    """Index each option that has a row in a table. Search ranks such entries first."""
    if not app.env.docname.startswith("book/reference/"):
        return
    taken = set()
    for row in tree.findall(nodes.row):
        cell = _option_cell(row)
        named = [OPTION.match(code.astext()) for code in cell.findall(nodes.literal)]
        options = dict.fromkeys(found[0] for found in named if found)
        if len(options) > MOST_IN_A_ROW:
            continue
        for option in options:
            anchor = f"option-{option[2:]}"
            while anchor in taken:  # two commands may each have the option
                anchor += "-again"
            taken.add(anchor)
            entry = addnodes.index(entries=[("single", option, anchor, "main", None)])
            place = cell.next_node(nodes.paragraph)
            place["ids"].append(anchor)
            place.insert(0, entry)
