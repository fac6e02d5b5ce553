"""The report: one HTML page that needs nothing outside itself."""

from base64 import b64encode
from collections import Counter
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

import longcausal
from longcausal.pipeline.atomic import damaged, read_json
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.plan import Settings
from longcausal.reporting.marks import MARKS

_PNG_END = b"IEND\xaeB`\x82"


def _embedded(path: Path) -> str:
    content = path.read_bytes() if path.is_file() else b""
    if not content.endswith(_PNG_END):
        raise damaged(path, "not a whole PNG")
    return f"data:image/png;base64,{b64encode(content).decode()}"


def render_page(
    layout: Layout, keys: list[str], settings: Settings, beside_manifest: bool = True
) -> str:
    sections: list[dict[str, Any]] = []
    total: Counter[str] = Counter()
    for key in keys:
        section = read_json(Path(layout.tables(key), "section.json"))
        for block in section["blocks"]:
            if block["kind"] == "Figure":
                block["image"] = _embedded(Path(layout.figures(key), f"{block['name']}.png"))
        total.update(section.get("counts", {}))
        sections.append(section)
    environment = Environment(
        loader=PackageLoader("longcausal.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    environment.globals["marks"] = MARKS
    template = environment.get_template("reproduction.html" if total else "study.html")
    return template.render(
        sections=sections,
        total=total,
        settings=settings,
        version=longcausal.__version__,
        beside_manifest=beside_manifest,
    )
