#!/usr/bin/env python3
"""The benchmarks' former names in tools/ link here, to say where each went."""

import sys
from pathlib import Path

if __name__ == "__main__":
    former = Path(sys.argv[0]).stem.removeprefix("benchmark_")
    words = ["python -m tools.benchmarks", *([] if former == "search" else [former]), *sys.argv[1:]]
    sys.exit(f"This benchmark has moved. Run: {' '.join(words)}")
