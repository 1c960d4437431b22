"""A program that turns a SAS transport file on its input into JSON on its output.

ReadStat is native code, so it runs in a process of its own: a malformed file can end only that.
"""

import io
import json
import sys


def main() -> None:
    import pyreadstat

    content, (encoding, most_rows) = io.BytesIO(sys.stdin.buffer.read()), sys.argv[1:]
    columns, _ = pyreadstat.read_xport(
        content, output_format="dict", encoding=encoding, row_limit=int(most_rows)
    )
    rows = zip(*columns.values(), strict=True)
    # SAS's missing values arrive as NaN, the one value unequal to itself.
    table = [list(columns), *([cell if cell == cell else None for cell in row] for row in rows)]
    json.dump(table, sys.stdout, default=lambda moment: moment.isoformat())


if __name__ == "__main__":
    main()
