"""A paper's page of the manual, put together from its `about.md` and from what its scripts wrote."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from PIL import Image
from study import STUDIES, output_folder

PAGES = STUDIES.parent / "docs" / "studies"
#: The kinds of script, in the order of a page, and what each is called there.
KINDS = {"fig": "Figure", "table": "Table", "extra": "Added figure"}
#: Pixels across a page's image, and the sizes of palette to try until its file has at most IMAGE_BYTES.
IMAGE_WIDTH, PALETTES, IMAGE_BYTES = 900, (128, 64, 32, 16), 60_000

_NAME = re.compile(rf"({'|'.join(KINDS)})(\d*)_\w+\.py")


def papers() -> list[str]:
    """The folders that hold a study."""
    return sorted(about.parent.name for about in STUDIES.glob("*/about.md"))


def scripts(paper: str) -> list[Path]:
    """A paper's scripts: figures, then tables, then the added figure."""
    named = [(name, path) for path in (STUDIES / paper).iterdir() if (name := _NAME.fullmatch(path.name))]
    named.sort(key=lambda item: (list(KINDS).index(item[0][1]), int(item[0][2] or 0)))
    return [path for _, path in named]


def numbers_of(script: Path) -> Path:
    """The file in which a script leaves its numbers."""
    return output_folder(script.parent.name) / f"{script.stem}.json"


def _title(script: Path) -> str:
    kind = script.stem.partition("_")[0].rstrip("0123456789")
    return f"{KINDS[kind]} {script.stem.partition('_')[0].removeprefix(kind)}".strip()


def _shrink(source: Path, target: Path) -> None:
    with Image.open(source) as full:
        image = full.convert("RGB")
    image.thumbnail((min(IMAGE_WIDTH, image.width // 2), image.height), Image.Resampling.LANCZOS)
    target.parent.mkdir(parents=True, exist_ok=True)
    for colors in PALETTES:
        small = image.quantize(colors, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
        small.save(target, optimize=True)
        if target.stat().st_size <= IMAGE_BYTES:
            return


def _table(rows: list[dict[str, Any]]) -> str:
    lines = ["| Quantity | Printed | Computed | Agree |", "|---|---|---|---|"]
    for row in rows:
        verdict = {True: "yes", False: "**no**", None: ""}[row["agrees"]]
        cells = [row["quantity"], row["printed"], row["computed"]]
        lines.append("| " + " | ".join([*(cell.replace("|", r"\|") for cell in cells), verdict]) + " |")
    return "\n".join(lines)


def _section(script: Path, numbers: dict[str, Any], pages: Path) -> list[str]:
    paper, title = script.parent.name, _title(script)
    parts = [f"## {title}", re.sub(r"^(Fig\.|Figure|Table) ?\d+[.:] ", "", numbers["caption"])]
    figure = numbers_of(script).with_suffix(".png")
    if figure.exists():
        image = f"images/{paper}_{script.stem}.png"
        _shrink(figure, pages / image)
        parts.append(f"![{title}]({image})")
    if numbers["rows"]:
        parts.append(_table(numbers["rows"]))
    return [*parts, f"Script: [{script.name}](../../studies/{paper}/{script.name})"]


def write_page(paper: str, pages: Path = PAGES) -> Path:
    """Write the page and its small images. Every script of the paper must have been run."""
    results = {script: json.loads(numbers_of(script).read_text("utf-8")) for script in scripts(paper)}
    verdicts = [row["agrees"] for numbers in results.values() for row in numbers["rows"] if row["printed"]]
    parts = [
        f"<!-- Written by `python studies/run.py {paper}`. Edit studies/{paper}/, not this page. -->",
        (STUDIES / paper / "about.md").read_text("utf-8").strip(),
        f"Of the {len(verdicts)} printed values and outcomes compared below, {sum(verdicts)} agree with the "
        "computed ones. [Studies](../studies.md) says how to run the scripts and how agreement is judged.",
    ]
    remarks = [f"- **{_title(s)}.** {text}" for s, numbers in results.items() for text in numbers["remarks"]]
    if remarks:
        parts += ["## Where the text and the equations differ", "\n".join(remarks)]
    for script, numbers in results.items():
        parts += _section(script, numbers, pages)
    page = pages / f"{paper}.md"
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text("\n\n".join(parts) + "\n", "utf-8")
    return page
