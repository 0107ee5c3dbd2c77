"""The last job of a study, which fails if a policy has no plan. This is internal."""

import json
import sys
from pathlib import Path


def main(folder: Path) -> int:
    reasons = json.loads((folder / "provenance.json").read_text(encoding="utf-8"))["no_plans"]
    for reason in reasons:
        print(f"error: {reason}", file=sys.stderr)
    if reasons:
        print("The other policies' results and the report are written.", file=sys.stderr)
    return 1 if reasons else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
