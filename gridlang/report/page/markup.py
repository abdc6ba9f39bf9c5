"""HTML as a tree of elements. Text is only ever a node's text or an attribute's value, so a label cannot be markup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from gridlang.data.saved import FORMAT, Columns, plain
from gridlang.report.records import without_blanks
from gridlang.report.text import figure

MOST_ROWS = 300
_ROWS_IN_VIEW = 24

Content = Element | str | None


def tag(name: str, /, *contents: Content, **attributes: object) -> Element:
    """`tag("p.note", ...)` has the class `note`. In an attribute's name `_` stands for `-`."""
    name, *classes = name.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        element.set(key.replace("_", "-"), f"{value:.1f}" if isinstance(value, float) else str(value))
    for content in contents:
        if isinstance(content, Element):
            element.append(content)
        elif content and len(element):
            element[-1].tail = (element[-1].tail or "") + content
        elif content:
            element.text = (element.text or "") + content
    return element


def document(title: str, top: Iterable[Content], sections: Mapping[str, Iterable[Content]]) -> str:
    """Without the sections that are empty."""
    links, main = tag("nav"), tag("main", tag("header", tag("h1", title), *top))
    for name, contents in sections.items():
        if shown := [each for each in contents if each is not None]:
            main.append(tag("section", tag("h2", name), *shown, id=f"section{len(links)}"))
            links.append(tag("a", name, href=f"#section{len(links)}"))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="generator", content=FORMAT),
        tag("meta", http_equiv="Content-Security-Policy", content="default-src 'none'; style-src 'unsafe-inline'"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Path(__file__).with_name("style.css").read_text(encoding="utf-8")),
    )
    root = tag("html", head, tag("body", links, main), lang="en")
    for number, group in enumerate(root.iterfind(".//div[@class='tabs']")):
        for button in group.iterfind("label/input"):
            button.set("name", f"tabs{number}")
    return "<!DOCTYPE html>\n" + tostring(root, "unicode", method="html") + "\n"


def prose(name: str, text: str) -> Element:
    """What a message puts in backquotes becomes code."""
    pieces = text.split("`") if text.count("`") % 2 == 0 else [text]
    return tag(name, *(tag("code", piece) if at % 2 else piece for at, piece in enumerate(pieces)))


def note(text: str) -> Element | None:
    return prose("p.note", text) if text else None


def tabs(panes: Sequence[tuple[str, Element]]) -> Element:
    """Radio buttons and a style sheet switch the panes, so the page needs no script."""
    if len(panes) == 1:
        return tag("div", tag("h3", panes[0][0]) if panes[0][0] else None, panes[0][1])
    group = tag("div.tabs")
    for at, (title, pane) in enumerate(panes):
        button = tag("input", type="radio") if at else tag("input", type="radio", checked="")
        group.extend([tag("label", button, title), tag("div.pane", pane)])
    return group


def table(columns: Columns) -> Element:
    columns = without_blanks(columns)
    length = max(map(len, columns.values()), default=0)
    cells = [plain(column[:MOST_ROWS]) for column in columns.values()]
    kinds = [".number" if all(isinstance(cell, Real | None) for cell in column) else "" for column in cells]
    head = tag("tr", *(tag(f"th{kind}", name) for name, kind in zip(columns, kinds, strict=True)))
    rows = [
        tag("tr", *(tag(f"td{kind}", figure(cell)) for cell, kind in zip(row, kinds, strict=True)))
        for row in zip(*cells, strict=True)
    ]
    whole = tag("table", tag("thead", head), tag("tbody", *rows))
    return tag(
        "div", tag("div.scroll" + (".long" if length > _ROWS_IN_VIEW else ""), whole), cut_short(MOST_ROWS, length)
    )


def table_of_rows(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> Element:
    return table(dict(zip(headers, zip(*rows, strict=True), strict=True)))


def cut_short(shown: int, count: int, which: str = "first") -> Element | None:
    return note(
        f"The {which} {shown:,} of {count:,} are shown. The saved tables hold them all." if count > shown else ""
    )


def bars(rows: Iterable[tuple[str, float, str]], colours: Sequence[str] = ()) -> Element:
    """A name, a length and its caption for each bar, and perhaps a colour. Negative ones run to the left."""
    rows = [(name, float(length), caption) for name, length, caption in rows]
    left, right = (max([0.0, *(sign * length for _, length, _ in rows)]) for sign in (-1, 1))
    percent = 100 / (left + right or 1)

    def bar(at: int, length: float) -> Element:
        style = f"margin-left:{(left + min(length, 0)) * percent:.2f}%;width:{abs(length) * percent:.2f}%"
        look = f".{colours[at]}" if colours else ".negative" if length < 0 else ""
        return tag("td.track", tag(f"div.bar{look}", style=style))

    lines = (
        tag("tr", tag("td", name), bar(at, length), tag("td.number", caption))
        for at, (name, length, caption) in enumerate(rows)
    )
    return tag("table.bars", *lines)


def legend(entries: Iterable[tuple[str, str]]) -> Element:
    """Each name with the classes that it is drawn with."""
    samples = ((name, tag("svg", tag(f"path.{look}", d=_sample(look)), viewBox="0 0 22 12")) for name, look in entries)
    return tag("ul.legend", *(tag("li", sample, name) for name, sample in samples))


def _sample(look: str) -> str:
    if look.startswith("node"):
        return "M7 6a4 4 0 1 0 8 0a4 4 0 1 0-8 0"
    return "M5 0h12v12H5z" if look.startswith(("area", "band")) else "M1 6H21"
