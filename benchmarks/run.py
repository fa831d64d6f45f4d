"""Run the benchmarks, and print each figure beside what it must reach.

The figures also go to out/bench.json, and a plot to out/scaling.png. The exit status is 1 if a
section failed, as by a wrong answer; a missed goal only shows in the table. docs/performance.md
has the method.
"""

import argparse
import json
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from time import perf_counter

PROJECT = Path(__file__).resolve().parents[1]
ATHLETE = PROJECT.parent / "shared" / "robots" / "athlete" / "urdf" / "T12.URDF"
THREAD_VARIABLES = ("LINKWRIGHT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")

# Each section's module and function, by the part of the docs that shows it. What the
# function returns becomes rows through the module's `rows`, or else through `goals.ROWS`.
PARTS = {
    "solver": {
        "peers": ("speed", "against_peers"),
        "growth": ("scaling", "growth"),
        "abstracted": ("speed", "abstracted_tower"),
        "edit": ("scaling", "edit"),
        "memory": ("fresh_process", "peak_memory"),
        "start": ("fresh_process", "start_up"),
        "latency": ("latency", "measure"),
    },
    "ray": {"cluster": ("cluster", "measure")},
    "gateway": {"ticks": ("control_loop", "measure"), "campaign": ("campaign", "measure")},
    "team": {
        "operators": ("teamwork", "measure"),
        "console": ("console_updates", "measure"),
        "log": ("long_log", "measure"),
    },
    "recovery": {"recovery": ("recovery", "measure")},
    "whole-body": {"balance": ("whole_body", "measure")},
    "modular": {"torques": ("torques", "measure"), "design": ("design_seeds", "measure")},
    "compliance": {"routes": ("compliance_seeds", "measure")},
    "contact": {"get-up": ("getting_up", "measure")},
}
PAGES = {"recovery": "operations.md"}  # Any other part is in performance.md.
SECTIONS = {name: place for sections in PARTS.values() for name, place in sections.items()}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = "; ".join(f"{part} ({', '.join(sections)})" for part, sections in PARTS.items())
    parser.add_argument("names", nargs="*", help=f"parts or sections, by default all: {parts}")
    parser.add_argument(
        "--athlete", type=Path, metavar="URDF", help="ATHLETE's file; default: under ../shared"
    )
    parser.add_argument(
        "--write-docs",
        action="store_true",
        help="also rewrite, in the docs, each part whose sections all ran",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*PARTS, *SECTIONS}:
        parser.error(f"no part or section {min(unknown)!r}: choose from {parts}")
    arguments.sections = [s for name in arguments.names or PARTS for s in PARTS.get(name, [name])]
    if arguments.athlete and not arguments.athlete.is_file():
        parser.error(f"no file {arguments.athlete}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    # The libraries read these as they load, so nothing that uses numpy is imported before.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    import goals
    import report

    athlete = arguments.athlete or (ATHLETE if ATHLETE.is_file() else None)
    notes = [f"Measured on {report.machine()}."]
    if athlete is None:
        notes.append("ATHLETE's file is absent: the shipped hexapod stands in for it.")
    sections, failures = {}, {}
    for name in arguments.sections:
        module = import_module(SECTIONS[name][0])
        measure, start = getattr(module, SECTIONS[name][1]), perf_counter()
        if name not in goals.ROWS:
            goals.ROWS[name] = module.rows
        print(f"Measuring {name}...", file=sys.stderr)
        try:
            sections[name] = measure(athlete) if name == "peers" else measure()
        except Exception as error:  # The other sections' figures are still worth having.
            traceback.print_exc()
            failures[name] = str(error)
        print(f"  {perf_counter() - start:.0f} s", file=sys.stderr)

    failed = [f"FAILED, {name}: {error}" for name, error in failures.items()]
    print("\n\n".join([report.tables(sections), *notes, *failed]))
    out = PROJECT / "out"
    out.mkdir(exist_ok=True)
    rows = [row._asdict() | {"verdict": row.verdict} for row in report.rows_of(sections)]
    record = {"notes": notes + failed, "rows": rows, "sections": sections}
    (out / "bench.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    if "growth" in sections:
        report.plot(sections, out / "scaling.png")
    for part, names in PARTS.items():
        if arguments.write_docs and names.keys() <= sections.keys():
            text = "\n\n".join([report.tables({name: sections[name] for name in names}), *notes])
            page = PROJECT / "docs" / PAGES.get(part, "performance.md")
            report.write_between_markers(page, part, text)
            if "growth" in names:
                report.plot(sections, PROJECT / "docs" / "images" / "scaling.png")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
