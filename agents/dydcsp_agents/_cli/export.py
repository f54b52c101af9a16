"""Write a record's tracks, teams and jobs as CSV, and its field as GeoJSON.

The GeoJSON file is written only for a field that is placed on the Earth.

example:
  dydcsp export out
  dydcsp export out --out tables --overwrite
"""

import argparse
from pathlib import Path

from dydcsp_agents._cli.arguments import add_json
from dydcsp_agents._cli.output import print_json, warn
from dydcsp_agents._formats.record.export import export
from dydcsp_agents._formats.record.format import file_of
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("record", metavar="RECORD", type=Path, help="a folder that --record wrote")
    add("--out", metavar="DIR", type=Path, help="write the files here (default: RECORD/export)")
    add("--overwrite", action="store_true", help="replace files of an earlier export")
    add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    record = Record(arguments.record)
    counts = export(record, arguments.out or arguments.record / "export", overwrite=arguments.overwrite)
    for stream, skipped in (+record.skipped).items():
        warn(f"{record.folder / file_of(stream)}: lines that are cut or malformed were left out: {skipped:,}")
    if arguments.json:
        print_json({"files": {str(path): count for path, count in counts.items()}})
    else:
        for path, count in counts.items():
            noun = "row" if path.suffix == ".csv" else "feature"
            print(printable(f"{path}: {count:,} {noun}{'' if count == 1 else 's'}"))
    return 0
