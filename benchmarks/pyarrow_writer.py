"""Times pyarrow writing a Parquet file's table again, from memory, with zstd.

Usage: pyarrow_writer.py SOURCE TARGET [tuned]. Prints the seconds that writing and syncing took.
"""

import os
import sys
import time

import pyarrow.parquet as pq

TEXTS = ["station", "device", "channel", "unit", "status"]


def main(source: str, target: str, tuned: bool) -> None:
    # Tuned, it is given texts that are dictionaries already, and encodes the time as daq does.
    table = pq.read_table(source, read_dictionary=TEXTS if tuned else None)
    began = time.perf_counter()
    pq.write_table(
        table,
        target,
        compression="zstd",
        use_dictionary=TEXTS + ["value"] if tuned else True,
        column_encoding={"time": "DELTA_BINARY_PACKED"} if tuned else None,
    )
    with open(target, "rb") as file:
        os.fsync(file.fileno())
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3:] == ["tuned"])
