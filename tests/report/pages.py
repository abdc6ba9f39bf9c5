"""A result's page, read back with a parser of its own."""

import re
from html.parser import HTMLParser
from textwrap import dedent
from xml.etree.ElementTree import TreeBuilder

import gridlang

MARKUP = "<img src=x onerror=alert(1)></svg></title>&amp;'`"


class _Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attributes):
        self.tree.start(tag, dict(attributes))
        if tag in ("meta", "input"):
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def parsed(html):
    reader = _Reader()
    reader.feed(html)
    return reader.tree.close()


def sections(html):
    return {each.findtext("h2"): each for each in parsed(html).iter("section")}


def page(text, **params):
    return sections(gridlang.compile_text(dedent(text), params).solve().to_html())


def words(element):
    return " ".join(" ".join(element.itertext()).split())


def having(element, *classes):
    """Outside the legends."""
    keys = {each for key in element.iter("ul") if key.get("class") == "legend" for each in key.iter()}
    return [each for each in element.iter() if set(classes) <= set(each.get("class", "").split()) and each not in keys]


def hints(element):
    """For each point of a chart, its figures by name."""
    texts = (each.findtext("title").split("\n") for each in having(element, "hint"))
    return {head: dict(line.rsplit(": ", 1) for line in lines) for head, *lines in texts}


def heights(chart, path):
    """The figures at which a path runs level, read off the chart's own scale."""
    ticks = [(float(each.get("y")) - 4, float(each.text.replace(",", ""))) for each in having(chart, "end")]
    (y0, low), (y1, high) = ticks[0], ticks[-1]
    ys = [float(a or b) for a, b in re.findall(r"[ML][\d.]+ ([\d.]+)|V([\d.]+)", path.get("d"))]
    return [low + (y - y0) * (high - low) / (y1 - y0) for y in ys]
