"""What a reader sees of a report."""

import re
from html import unescape


def page(folder, name):
    return (folder / f"{name}.html").read_text(encoding="utf-8")


def words(text):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", text.rpartition("</head>")[2])).split())
