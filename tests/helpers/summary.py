"""The last line of `make test`: what ran on real data, what on stand-ins, and what was skipped."""

import sys
from collections import Counter, defaultdict
from pathlib import Path
from xml.etree import ElementTree

PLACES = {
    "real data": "Checked on real data",
    "stand-ins": "Checked on stand-ins",
    "no outside data": "Checked, and in need of no outside data",
    "skipped": "Skipped for lack of data",
}


def summary(folder):
    """From the JUnit reports in a folder, in which a notebook's cells say what data they had."""
    chapters, tests = defaultdict(set), Counter()
    for report in folder.glob("*.xml"):
        for case in ElementTree.parse(report).iter("testcase"):
            skipped = case.find("skipped[@type='pytest.skip']")
            if case.get("name").startswith("Cell "):
                data = case.find("properties/property[@name='data']")
                place = "skipped" if skipped is not None else data.get("value")
                chapters[place].add(case.get("classname").split(".")[-2])
            elif skipped is not None:
                tests["no data" if "make data" in skipped.get("message") else "other"] += 1
            else:
                tests["ran"] += 1
    parts = [
        f"{words}: {', '.join(sorted(chapters[key])) or 'none'}." for key, words in PLACES.items()
    ]
    return (
        f"Chapters. {' '.join(parts)} Other tests: {tests['ran']} ran, {tests['no data']} were "
        f"skipped for lack of data, and {tests['other']} for another reason."
    )


if __name__ == "__main__":
    print(summary(Path(sys.argv[1])))
