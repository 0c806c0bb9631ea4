"""A report's page as a reader meets it."""

import base64
from html.parser import HTMLParser
from pathlib import Path


class Page(HTMLParser):
    def __init__(self, path=None, text=None):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], []
        self.feed(text or Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)

    @property
    def words(self):
        return " ".join(" ".join(self.text).split())

    @property
    def figures(self):
        """Each as the text of its SVG."""
        images = [each.partition(",")[2] for each in self.addresses if each.startswith("data:image/svg")]
        return [base64.b64decode(each).decode() for each in images]
