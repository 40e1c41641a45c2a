"""Random files for the reader. The test suite runs a few hundred; this runs as many as you like.

python -m benchmarks.reading_fuzz [--cases 20000] [--seed 0]

A random table in a random dialect must be read back exactly. With one cell spoiled, it must be
refused at that line. With its bytes damaged, it must give a table or a clear refusal, and no
option that the refusal spells out may lead back to it.
"""

import argparse
import gzip
import io
import json
import random
import re
import tempfile
import traceback
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.table import Table
from certiquant._table.timeline import Timeline
from certiquant.errors import CertiquantError
from certiquant.readers import read_table

LIMITS = Limits(max_bytes=2**24, max_rows=10**5, max_cells=10**6)
SPLINTERS = [
    *(bytes([code]) for code in b',;\t |"\n\r#%.-+eE019[]{}:\\\0\xff\xc3'),
    *(b"\n\n", b"NaN", b"inf", b"null", b"sep=;\n", b"Total", b"1,234", b"1e999", b"\xef\xbb\xbf"),
    *(b"\\ud800", b"a,b\n", b"2020-01-01", b"---", b"9" * 400),
    *(b"$", b"(", b")", b"(1.5)", b"***End_of_Header***\n", b",1,2\n", b"9007199254740993"),
]
OPTIONS: dict[str, list[object]] = {
    "header": [True, False],
    "table": [0, 1],
    "first_line": [2, 5],
    "last_line": [6, 9],
    "delimiter": ["comma", "semicolon", "space", "none"],
    "decimal": ["point", "comma"],
    "thousands": ["space", "none"],
    "encoding": ["utf-16", "cp1252", "ascii"],
    "columns": [0, "1,0", "wind"],
    "missing": ["?", 0, "inf"],
    "drop_incomplete": [True],
    "thin": [2],
    "transpose": [True],
}


@dataclass
class Sample:
    content: bytes
    values: list[list[float]]
    lines: list[int]
    names: list[str] | None
    spoiled_line: int | None


def random_text(rng: random.Random, spoil: bool = False) -> Sample:
    """A table in a dialect that is drawn at random, but is not ambiguous."""
    width = rng.randint(1, 5)
    height = rng.choice([4, 7, 30]) if rng.random() < 0.97 else 4000
    delimiter = rng.choice([",", ", ", ";", "\t", "|", " ", "    "])
    quoted = rng.random() < 0.2
    decimal = rng.choice(".,") if width > 1 and (quoted or "," not in delimiter) else "."
    may_group = width > 1 and (quoted or "," not in delimiter) and " " not in delimiter
    grouping = rng.choice(["," if decimal == "." else ".", "\xa0", "'"]) if may_group else ""
    styles = [rng.choice(["", ".2f", ".5e", "D", ",.2f"]) for _ in range(width)]
    signs = [rng.choice(["{}"] * 9 + ["${}", "{}%", "{}€"]) for _ in range(width)]
    in_brackets = rng.random() < 0.1
    sizes = [10 ** rng.randint(-1, 7) for _ in range(width)]
    names = rng.sample(["wind", "load", "T_out", "prix_été", "flow.net", "x1"], width)
    header = rng.random() < 0.7
    extra = rng.choice([None, None, "date", "text", "index" if header else None])

    def spell(value: float, style: str, sign: str) -> tuple[str, float]:
        text = format(value, ".7e" if style == "D" else style)
        exact = float(text.replace(",", ""))
        text = text.replace("e", "D") if style == "D" else text
        text = text.translate({ord("."): decimal, ord(","): grouping})
        if ".2f" in style and in_brackets and text.startswith("-"):
            return f"({sign.format(text[1:])})", exact
        return (sign.format(text) if ".2f" in style else text), exact

    def line(cells: list[str], first: str) -> str:
        cells = [first, *cells] if extra else cells
        return delimiter.join(f'"{cell}"' if quoted or not cell else cell for cell in cells)

    settings = [delimiter.join(x) for x in (["Rate", "50"], ["Gain", *"2" * width])]
    text = rng.choice(
        [
            [],
            [],
            ["# exported 2020-01-01"],
            ["Wind farm north", ""],
            [*settings, "***End_of_Header***"],
        ]
    )
    if header:
        text.append(line(names, "" if extra == "index" else "label"))
        if rng.random() < 0.2:
            text.append(line([rng.choice(["[m/s]", "kW", "°C"]) for _ in names], "-"))
    values, lines, spoiled = [], [], None
    # With no header, a word on top of the only numbers is a header by any reading.
    bad_row = rng.randrange(0 if header or width > 2 else 1, height) if spoil else None
    for row in range(height):
        spelt = [
            spell(rng.uniform(-1, 1) * s, *x) for s, *x in zip(sizes, styles, signs, strict=True)
        ]
        cells = [cell for cell, _ in spelt]
        if row == bad_row:
            cells[rng.randrange(width)] = rng.choice(["oops", "NA", "1.2.3", "#VALUE!", "inf"])
            spoiled = len(text) + 1
        labels = {"date": f"2021-03-{1 + row % 28:02}", "text": f"site{row % 3}", "index": str(row)}
        text.append(line(cells, labels.get(extra or "", "")))
        values.append([exact for _, exact in spelt])
        lines.append(len(text))
        if not spoil and rng.random() < 1 / height:
            text.append(rng.choice(["", "# checked"]))
    text += rng.choice([[], [""], ["", "End of the export", ""]])
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
    content = rng.choice(["\n", "\r\n", "\r"]).join(text).encode(encoding)
    content = gzip.compress(content, mtime=0) if rng.random() < 0.1 else content
    return Sample(content, values, lines, names if header else None, spoiled)


def check_round_trip(rng: random.Random, path: Path) -> str:
    sample = random_text(rng)
    path.write_bytes(sample.content)
    table = read_table(path)
    assert table.values.tolist() == sample.values
    assert table.places is not None and table.places.tolist() == sample.lines
    assert sample.names is None or list(table.columns) == sample.names
    return "read back exactly"


def check_spoiled_cell(rng: random.Random, path: Path) -> str:
    sample = random_text(rng, spoil=True)
    path.write_bytes(sample.content)
    try:
        read_table(path)
    except CertiquantError as error:
        assert error.line == sample.spoiled_line, error.message
        return "refused at the spoiled line"
    raise AssertionError(f"line {sample.spoiled_line} was not refused")


def random_file(rng: random.Random) -> bytes:
    if rng.random() < 0.6:
        return random_text(rng).content
    rows = [[round(rng.uniform(-9, 9), 2) for _ in range(3)] for _ in range(5)]
    records = [dict(zip("abc", row, strict=True)) for row in rows]
    columns = {name: [record[name] for record in records] for name in "abc"}
    file = io.BytesIO()
    match rng.randrange(5):
        case 0:
            return json.dumps(rng.choice([rows, records, columns, {"x": rows}])).encode()
        case 1:
            return "\n".join(map(json.dumps, records)).encode()
        case 2:
            pq.write_table(pa.table(columns | {"d": list("uvwxy")}), file)
        case _:
            np.save(file, rows)
    if rng.random() < 0.7:
        return file.getvalue()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("x.npy"), file.getvalue(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def check_damage(rng: random.Random, path: Path) -> str:
    content = bytearray(random_file(rng))
    for _ in range(rng.choice([1, 2, 5, 20])):
        at = rng.randrange(len(content) + 1)
        splinter = rng.choice(
            [*SPLINTERS, rng.randbytes(1), b"", bytes(content[at // 2 : at][:99])]
        )
        content[at : at + rng.choice([0, len(splinter), len(splinter), 1, 30])] = splinter
    path.write_bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.2 else content)
    chosen = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 1, 2]))
    return check_outcome(path, {name: rng.choice(OPTIONS[name]) for name in chosen})


def advised_options(message: str) -> list[dict[str, object]]:
    """The options that a message spells out as name=value, in order, parsed as a form would."""
    found = re.findall(
        r"""(?<= )([a-z_]+)=("(?:[^"\\]|\\.)*"|\[.*?\]|\{.*?\}|[-\w.]*\w)""", message
    )
    return [{name: getattr(ReadOptions.parse_text({name: text}), name)} for name, text in found]


def check_outcome(path: Path, options: dict[str, object]) -> str:
    try:
        table = read_table(path, ReadOptions.parse(options), LIMITS)
    except CertiquantError as error:
        # A cause, then a cure, on one line.
        assert error.message.isprintable() and ". " in error.message, error.message
        assert len(error.message) < 2500, error.message
        for cure in advised_options(error.message):
            try:
                read_table(path, ReadOptions.parse(options | cure), LIMITS)
            except CertiquantError as later:  # The file may have other faults.
                is_circular = later.message == error.message or later.code == "unknown_array"
                assert not is_circular, f"{options} {error.message} Then: {later.message}"
        return f"refused: {error.code}"
    assert table.values.size and np.isfinite(table.values).all()
    rows = len(table.values)
    timeline = Timeline.restore(table.timeline.header(rows), table.timeline.content, rows)
    restored = Table.restore(table.values, json.loads(json.dumps(table.metadata())), timeline)
    assert restored.summary().model_dump_json() == table.summary().model_dump_json()
    return "damaged but read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.seed, arguments.seed + arguments.cases):
            for check in (check_round_trip, check_spoiled_cell, check_damage):
                path = Path(folder, "fuzz")
                try:
                    outcomes[check(random.Random(seed), path)] += 1
                except Exception as error:
                    outcomes["FAILED"] += 1
                    frame = traceback.extract_tb(error.__traceback__)[-1]
                    where = f"{Path(frame.filename).name}:{frame.lineno}"
                    print(f"{check.__name__}, seed {seed}, {where}: {error!r:.200}")
                    print(f"    {path.read_bytes()[:200]!r}")
    for outcome, count in outcomes.most_common():
        print(f"{count:8,}  {outcome}")
    raise SystemExit(1 if outcomes["FAILED"] else 0)


if __name__ == "__main__":
    main()
