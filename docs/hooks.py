"""For MkDocs: a block marked `file=NAME`, which the tests write to that file, is shown under that name."""

import re


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"^(```\w+) file=(\S+)$", r'\1 title="\2"', markdown, flags=re.MULTILINE)
