"""Checks that the code in the docs is the code of examples that run, and that their links lead somewhere.

A fenced block after the line `<!-- from: path -->` must appear in that file, apart from its common indentation.
The path starts at the top of the repository.
"""

import re
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MARKER = re.compile(r"<!-- from: (\S+) -->")
BLOCK = re.compile(r"\s*```[^\n]*\n(.*?)^[ \t]*```", re.DOTALL | re.MULTILINE)
# A link to a file of the repository, to a heading, or to both.
LINK = re.compile(r"\]\(([\w./-]*)(?:#([\w-]+))?\)")
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)


def contains(source: str, block: str) -> bool:
    wanted = textwrap.dedent(block).strip("\n")
    lines, length = source.splitlines(), wanted.count("\n") + 1
    return any(textwrap.dedent("\n".join(lines[k : k + length])) == wanted for k in range(len(lines)))


def fault(text: str, marker: re.Match[str]) -> str | None:
    block, source = BLOCK.match(text, marker.end()), ROOT / marker[1]
    if block is None or not block[1].strip():
        return "no code block follows"
    if not source.is_file():
        return f"there is no file {marker[1]}"
    if not contains(source.read_text(encoding="utf-8"), block[1]):
        return f"this block is not in {marker[1]}"
    return None


def anchors(page: Path) -> set[str]:
    headings = HEADING.findall(page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page: Path, link: re.Match[str]) -> bool:
    target = page.parent / link[1] if link[1] else page
    return target.exists() and (link[2] is None or link[2] in anchors(target))


def main() -> int:
    blocks = faults = dead_links = 0
    for page in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]:
        text = page.read_text(encoding="utf-8")
        for link in LINK.finditer(text):
            if not leads_somewhere(page, link):
                dead_links += 1
                print(f"{page.relative_to(ROOT)}: the link to {link[0][1:]} leads nowhere")
        for marker in MARKER.finditer(text):
            if text[: marker.start()].endswith("`"):
                continue  # A mention of the marker, as inline code.
            blocks += 1
            if problem := fault(text, marker):
                faults += 1
                line = text.count("\n", 0, marker.start()) + 1
                print(f"{page.relative_to(ROOT)}:{line}: {problem}")
    print(f"{blocks - faults} of {blocks} code blocks match their sources")
    return 0 if blocks and not faults and not dead_links else 1


if __name__ == "__main__":
    sys.exit(main())
