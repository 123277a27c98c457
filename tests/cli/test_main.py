"""What every command has in common: its end, its configuration file and its variables."""

import json
import os
import shlex
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import structlog

from rtpos.cli import replay
from rtpos.cli.main import COMMANDS, group
from rtpos.cli.shared import results
from rtpos.gnss.errors import RtposError
from tests.support.broker import TIMEOUT_S, free_port, wait_for
from tests.support.daemon import RTPOS, environment, in_process
from tests.support.receiver import PtyReceiver
from tests.support.tiny_logs import write_log

DOCUMENT = json.dumps(list(range(9000))).encode()  # more than a pty or one datagram holds


@pytest.fixture
def log(data, tmp_path):
    (tmp_path / "log").write_bytes((data / "aira/rover.rtcm3").read_bytes()[:6000])
    return tmp_path / "log"


@pytest.mark.parametrize(
    "arguments",
    [
        "--help",
        "qc log",
        "replay log --json - --log-level error",
        "run --rover serial://absent --log-level error",
    ],
)
def test_reader_that_has_gone_ends_a_command_quietly(log, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        streams = {"stdout": pipe, "stderr": subprocess.PIPE}
        command = [*RTPOS, *arguments.split()]
        result = subprocess.run(command, cwd=log.parent, env=environment(), timeout=100, **streams)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("redirection", "status", "errors"),
    [(">/dev/full", 1, "rtpos: No space left on device\n"), (">&-", 0, "")],
)
def test_full_or_closed_standard_output_gives_no_traceback(log, redirection, status, errors):
    command = f"{shlex.join([*RTPOS, 'replay', '--log-level=error', str(log)])} {redirection}"
    env = environment({"PYTHONUNBUFFERED": ""})
    result = subprocess.run(command, shell=True, capture_output=True, text=True, env=env)
    assert (result.returncode, result.stderr) == (status, errors)


def test_fault_of_our_own_is_one_line_with_its_place(capsys, monkeypatch):
    monkeypatch.setattr(replay, "replay_from", lambda values, monitor: 1 / 0)
    status, _, errors = in_process(capsys, "replay", "log")
    [line] = errors.splitlines()
    assert status == 1 and "internal error: ZeroDivisionError" in line and "test_main.py:" in line


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_reads_a_configuration_file(capsys, tmp_path, name):
    (tmp_path / "a.toml").write_text("no_such_key = 1")
    status, _, errors = in_process(capsys, name, "--config", tmp_path / "a.toml")
    assert status == 2 and "unknown key 'no_such_key'" in errors


def test_a_daemons_variables_do_not_reach_a_report(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "log", range(3))
    (tmp_path / "qc.toml").write_text('files = ["log"]\ndate = 2026-05-22')
    variables = {"CONFIG": "absent.toml", "JSON": "positions", "QC_JSON": "-"}
    for name, value in (variables | {"QC_CONFIG": "qc.toml"}).items():
        monkeypatch.setenv(f"RTPOS_{name}", value)
    status, out, _ = in_process(capsys, "qc")
    assert (status, json.loads(out)["epochs"]["present"]) == (0, 3)


def test_series_takes_its_files_and_steps_from_a_configuration(tmp_path):
    (tmp_path / "a.toml").write_text('files = ["a", "b"]\nstep = [2021-01-01]\nmix-frames = true')
    series = group.get_command(None, "series")
    values = series.make_context("series", ["--config", str(tmp_path / "a.toml")]).params
    assert (len(values["files"]), len(values["step"]), values["mix_frames"]) == (2, 1, True)


@pytest.fixture
def send():
    """Sends the document on a thread, which must have ended well when the test does."""
    with ThreadPoolExecutor() as pool:
        sent = []
        yield lambda target: sent.append(pool.submit(results.sender("json", target), DOCUMENT))
        sent[0].result(TIMEOUT_S)
    structlog.reset_defaults()


def read_all(read):
    received = b""
    while len(received) < len(DOCUMENT):
        received += read()
    return received


def test_figures_wait_for_a_tcp_client(send):
    def connect():
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), TIMEOUT_S)

    port = free_port()
    send(f"tcp://:{port}")
    with wait_for(connect) as client, client.makefile("rb") as stream:
        assert stream.read() == DOCUMENT


def test_figures_go_over_udp_in_pieces(send):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(TIMEOUT_S)
        send(f"udp://127.0.0.1:{receiver.getsockname()[1]}")
        assert read_all(lambda: receiver.recv(1 << 16)) == DOCUMENT


def test_figures_wait_for_a_pty_reader(send, tmp_path):
    send(f"pty:{tmp_path}/link")
    wait_for((tmp_path / "link").exists)
    with os.fdopen(os.open(tmp_path / "link", os.O_RDONLY | os.O_NOCTTY), "rb") as port:
        assert read_all(port.read1) == DOCUMENT


def test_figures_go_down_a_serial_line_or_fail_without_one(send, tmp_path):
    with PtyReceiver(tmp_path) as line:
        send(line.url)
        wait_for(lambda: line.commands() == DOCUMENT)
    with pytest.raises(RtposError, match="No such file"):
        results.sender("json", line.url)(DOCUMENT)
