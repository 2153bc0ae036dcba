"""Prints the licences of the crates that are compiled into the binary, each distinct text once."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)


def cargo(*args: str) -> str:
    return subprocess.run(["cargo", *args, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    tree = cargo("tree", "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", "host-tuple"))
    crates_by_text = defaultdict(list)
    print("Groundswell's binary includes these crates. Their licence texts follow the list.\n")
    for package in metadata["packages"]:
        crate = f"{package['name']} v{package['version']}"
        if crate not in linked or package["source"] is None:
            continue
        print(f"{crate}: {package['license'] or 'see its text'}")
        for path in sorted(Path(package["manifest_path"]).parent.rglob("*")):
            if path.is_file() and NOTICE.match(path.name) and path.suffix != ".rs":
                crates_by_text[path.read_text(errors="replace").strip()].append(crate)
    for text, crates in crates_by_text.items():
        print("", "=" * 79, *dict.fromkeys(crates), "=" * 79, text, sep="\n")


if __name__ == "__main__":
    main()
