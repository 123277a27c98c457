import json
import sys
import threading
from types import SimpleNamespace

import structlog

from rtpos.cli.shared import logs
from tests.support.broker import wait_for


def test_log_that_nobody_reads_never_waits_and_counts_what_it_lost(monkeypatch):
    def write(line):
        stuck.set()
        reading.wait()
        lines.append(json.loads(line))

    stuck, reading = threading.Event(), threading.Event()
    lines, count = [], logs.MAX_QUEUED_LINES + 50
    logs.configure("info", "json")
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(buffer=SimpleNamespace(write=write)))
    with logs.never_waiting():
        for _ in range(count):
            structlog.get_logger().info("unread")
            assert stuck.wait(10)  # or its taking the first line would later make room for another
        reading.set()
        wait_for(lambda: lines[2:])
        structlog.get_logger().info("read")
    structlog.reset_defaults()
    *kept, last = lines
    assert last["dropped_lines"] == count - len(kept) == 49
