#!/usr/bin/env python3
"""Check a matcher's records against its events, with nothing but the standard library.

In every region, each rider's records must tell one story with an end. A region that has only quotes, offers and
requests, one for each rider and shift, is also driven again on straight lines against the limits that its events state
and the times that were promised; only such regions count towards the kilometres, QoS and cost. Prints the figures as
JSON, and exits 1 if there is a fault.
"""

import argparse
import gzip
import json
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

if not __package__:  # run as a script
    sys.path.insert(0, str(Path(__file__).parents[1]))

from tools.auditing.region import RegionAudit
from tools.auditing.terms import Object, Rules, Verdict, grouped

__all__ = ["Object", "Rules", "Verdict", "audit", "audit_files", "load"]


def load(path: Path | str) -> list[Object]:
    data = Path(path).read_bytes()
    lines = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).splitlines()
    return [json.loads(line) for line in lines if line.strip()]


def audit_files(events: Path | str, records: Path | str, rules: Rules) -> Verdict:
    return audit(load(events), load(records), rules)


def audit(events: Iterable[Object], records: Iterable[Object], rules: Rules) -> Verdict:
    records = [{"stops": []} | record if record["type"] == "reposition" else record for record in records]
    copies = Counter(record["id"] for record in records)
    verdict = Verdict([f"record id {name} is used {times} times" for name, times in copies.items() if times > 1])
    asked, answered = grouped(events, "region"), grouped(records, "region")
    for name in sorted(asked.keys() | answered.keys()):
        RegionAudit(name, asked[name], answered[name], rules, verdict).check()
    return verdict


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", type=Path)
    parser.add_argument("records", type=Path)
    parser.add_argument("--speed-kmh", type=float, required=True)
    parser.add_argument("--circuity", type=float, required=True)
    parser.add_argument("--stop-seconds", type=float, default=0.0)
    parser.add_argument("--max-riders", type=lambda text: None if text == "seats" else int(text), default=4)
    parser.add_argument("--answer-within", type=float)
    parser.add_argument("--batch", action="store_true", help="the records come from `solve`")
    options = vars(parser.parse_args())
    try:
        verdict = audit_files(options.pop("events"), options.pop("records"), Rules(**options))
    except (OSError, ValueError, KeyError, EOFError) as error:
        parser.exit(2, f"cannot audit these files: {error!r}\n")
    sys.stderr.writelines(f"{fault}\n" for fault in verdict.faults[:50])
    print(json.dumps(verdict.figures()))
    return 1 if verdict.faults else 0


if __name__ == "__main__":
    sys.exit(main())
