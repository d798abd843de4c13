"""What a report's file holds, and what it shows in a browser."""

import base64
import html
import json
import re

import numpy as np

MARKUP = '</script><img src="x.png" onerror="document.title=1"><a href="x">b</a> &amp; %{x} {{7}}'


def text_of(path):
    """What a reader sees, with a bar after each cell."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    cells = re.sub(r"</t[dh]>", " | ", body)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", cells)).split())


def drawn(path):
    """Each quantity's values, and the rest of the chart's data."""
    data = json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])
    columns = [data["x"], *data["quantities"]]
    return {x["title"]: np.frombuffer(base64.b64decode(x["packed"])) for x in columns}, data


def hover_text(page, point):
    page.locator("#plot").scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.locator("#readout").text_content()
