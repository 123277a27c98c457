import math
import re
import subprocess
import sys

import pytest

from rtpos.gnss.errors import UsageError
from tests.support.publishing import in_loop, publishing
from tests.support.solutions import make_position, make_solution


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"nmea": ("-?sentence=GGA",)}, "did you mean sentences?"),
        ({"nmea": ("-?sentences=GGA,XYZ",)}, "not 'XYZ'"),
        ({"nmea": ("-?ppp_quality=3",)}, "ppp_quality takes 5, 1, 2, 4"),
        ({"json": ("-?profile=strict",)}, "no option 'profile'"),
        ({"json": ("-?rate=0",)}, "rate must be a positive number"),
        ({"json": ("-?rate=nan",)}, "rate must be a positive number"),
        ({"json": ("-?rate=1&interval=1",)}, "not both"),
        ({"json": ("",)}, "incomplete"),
        ({"json": ("ftp://localhost/a",)}, "cannot send to ftp://"),
        ({"json": ("tcp://localhost",)}, "HOST:PORT"),
        ({"json": ("udp://localhost:70000",)}, "HOST:PORT"),
        ({"nmea": ("127.0.0.1:10110",)}, "write tcp://127.0.0.1:10110"),
        ({"gpx": ("tcp://:0",)}, "needs a path"),
        ({"http": "everywhere"}, "HOST:PORT"),
        ({"owntracks": True}, "add --mqtt"),
        ({"mqtt": "localhost"}, "mqtt[s]://"),
        ({"mqtt": "mqtt://localhost/a/#"}, "without + or #"),
        ({"mqtt": "mqtt://me:12/secret@localhost"}, "%2F"),
        ({"mqtt": "mqtt://me:secret?@localhost"}, "%3F"),
        ({"mqtt": "mqtt://me:secret@localhost?topic=position"}, "did you mean topics?"),
        ({"mqtt": "mqtt://localhost", "mqtt_ca_file": "ca.pem"}, "mqtts://"),
        ({"mqtt": "mqtts://localhost", "mqtt_ca_file": "absent.pem"}, "cannot load absent.pem"),
        ({"mqtt": "mqtt://me@localhost", "mqtt_password_file": "absent"}, "from absent"),
        ({"mqtt": "mqtt://localhost", "mqtt_backlog": 0}, "at least 1"),
    ],
)
def test_a_wrong_output_is_named_before_anything_is_opened(config, message):
    with pytest.raises(UsageError, match=re.escape(message)) as caught:
        publishing(**config)
    assert "secret" not in str(caught.value)


@in_loop
async def test_when_one_output_cannot_open_the_others_are_closed(tmp_path):
    with pytest.raises(UsageError, match=r"cannot write .*No such file"):
        async with publishing(nmea=(f"pty:{tmp_path}/gps",), json=(f"{tmp_path}/absent/a",)):
            pass
    assert not list(tmp_path.iterdir())


@in_loop
async def test_each_nmea_output_has_its_own_options(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    options = "sentences=gga&profile=strict&talker=GP&ppp_quality=2"
    async with publishing(nmea=(f"{old}?{options}", f"{new}?sentences=VTG")) as publisher:
        publisher.publish(make_solution())
    assert re.fullmatch(r"\$GPGGA,150242.00,3149.44360,N,13035.97540,E,2,.*\n", old.read_text())
    assert re.fullmatch(r"\$GNVTG.*\n", new.read_text())


@in_loop
async def test_a_position_that_is_not_a_number_costs_only_its_epoch(tmp_path):
    path = tmp_path / "a"
    async with publishing(nmea=(f"{path}?sentences=GGA",)) as publisher:
        publisher.publish(make_solution(position=make_position(lat=math.nan)))
        publisher.publish(make_solution(1))
    assert [line.split(",")[6] for line in path.read_text().splitlines()] == ["0", "5"]


def test_no_library_is_loaded_for_an_output_that_is_not_asked_for():
    script = (
        "import sys; from rtpos.daemon.outputs.publisher import OutputConfig, Publisher;"
        "Publisher(OutputConfig(json=('-',)), dict); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"aiomqtt", "aiohttp", "pynmeagps", "prometheus_client", "serial"}
