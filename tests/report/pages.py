"""Read a report as a browser without scripts would."""

import html
import re


def text_in(run, element_id):
    """The words of one element, which must hold no other of its own tag."""
    source = (run.folder / "report.html").read_text(encoding="utf-8")
    found = re.search(rf'(?s)<(\w+) id="{element_id}"[^>]*>(.*?)</\1>', source)
    assert found, f"the page has no #{element_id}"
    inner = re.sub(r"(?s)<(style|svg)\b.*?</\1>", "", found[2])
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", inner)).split())


def sheets_of_the_brief(page, paper):
    """Print nothing but the brief, and count the sheets."""
    page.add_style_tag(content="@media print { #brief ~ *, footer { display: none !important } }")
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper)))
