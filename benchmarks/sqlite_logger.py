"""Baseline: what a lab would write in an afternoon. Usage: sqlite_logger.py DATABASE PORT

It reads in chunks, commits once a second, forwards nothing, and prints its
number of rows when it gets SIGTERM.
"""

import signal
import sqlite3
import sys
import threading
import time

import serial

PERIOD_S: float = 819.2e-6
START: bytes = b"\x24"
SYNC: int = 0xA5


def log(database: str, port_name: str) -> int:
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    db = sqlite3.connect(database)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("CREATE TABLE samples (time INTEGER, value REAL)")
    port = serial.Serial(port_name, 38400, timeout=0.1)
    port.write(START)

    data: bytes = b""
    rows: list[tuple[int, float]] = []
    committed: float = time.monotonic()
    while True:
        data += port.read(4096)
        now, frames = time.time(), len(data) // 3
        for i in range(frames):
            sync, high, low = data[3 * i : 3 * i + 3]
            if sync == SYNC:
                at = now - (frames - 1 - i) * PERIOD_S
                rows.append((int(at * 1e6), round(((high << 8 | low) - 32768) / 32768 * 2.1, 5)))
        data = data[3 * frames :]
        last = stopped.is_set()
        if last or time.monotonic() - committed >= 1:
            with db:
                db.executemany("INSERT INTO samples VALUES (?, ?)", rows)
            rows, committed = [], time.monotonic()
        if last:
            count: int = db.execute("SELECT count(*) FROM samples").fetchone()[0]
            db.close()
            return count


if __name__ == "__main__":
    print(log(sys.argv[1], sys.argv[2]))
