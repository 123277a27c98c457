"""`rtpos mounts` against a local caster."""

import json

import pytest

from rtpos.cli.main import main
from tests.support.caster import Caster, stream_record
from tests.support.daemon import rtpos


def record(name, form, details, carrier=2, place="0;0", gga=0):
    return f"STR;{name};Town;{form};{details};{carrier};GPS;Net;DEU;{place};{gga};{gga};x;none;B;N"


@pytest.fixture
def caster():
    with Caster() as caster:
        caster.table = [
            stream_record("FAR", lat=53, lon=8),
            record("SSRA00", "RTCM 3.1", "1060(5),1059(5)", 0, "50;8"),
            stream_record("NEAR", lat=50.1, lon=8),
            stream_record("CANBERRA", lat=-35.32, lon=149.01),
        ]
        yield caster


@pytest.fixture
def mounts(caster, capsys):
    def run(*arguments, url=None, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["mounts", url or caster.url(""), "--json", *arguments])
        assert ended.value.code == status
        out, err = capsys.readouterr()
        return err if status else {m["name"]: m for m in json.loads(out)["mounts"]}

    return run


def test_nearest_comes_first_and_a_far_base_is_no_good_for_rtk(mounts):
    listed = mounts("--near", "50,8")
    assert list(listed) == ["NEAR", "FAR", "CANBERRA", "SSRA00"]
    assert listed["FAR"]["distance_km"] == pytest.approx(3 * 111.2, abs=0.1)
    assert [m["good_for"] for m in listed.values()] == [["rtk", "dgnss"], ["dgnss"], [], ["ppp"]]


def test_rover_is_placed_by_its_own_code(mounts, data):
    first = next(iter(mounts("--rover", f"file:{data}/stromlo/STR2.rtcm3").values()))
    assert first["name"] == "CANBERRA" and first["distance_km"] < 1


def test_filter_use_and_limit(mounts):
    assert list(mounts("--filter", "ar", "--filter", "deu")) == ["FAR", "NEAR"]
    assert list(mounts("--good-for", "ppp")) == ["SSRA00"]
    assert list(mounts("--near", "-35,149", "--limit", "1")) == ["CANBERRA"]


def test_caster_may_be_written_as_operators_publish_it(mounts, caster):
    for url in (f"127.0.0.1:{caster.port}", f"http://127.0.0.1:{caster.port}/"):
        assert len(mounts(url=url)) == 4


def test_what_each_kind_of_mount_is_good_for(mounts, caster):
    kinds = {
        record("A", "RTCM3", "1004(1), 1005 (10),1019"): ["rtk", "dgnss", "ephemerides"],
        record("B", "RTCM 3.2", ""): ["rtk", "dgnss"],
        record("C", "rtcm 3.3", "MSM7", 0): ["rtk", "dgnss"],
        record("D", "RTCM 3.3", "4076_023(5)", 0): ["ppp"],
        record("E", "RTCM 3", "1019(1077)"): ["ephemerides"],
        record("F", "RTCM 2.3", "1(1),18(1),19(1)"): [],
        record("G", "CMR+", ""): [],
        record("BCEP00", "RTCM 3.3", "", 0): ["ephemerides"],
        record("VRS", "RTCM 3.2", "1074,1005", place="40;8", gga=1): ["rtk", "dgnss"],
    }
    caster.table = list(kinds)
    listed = mounts("--near", "50,8")
    assert {name: mount["good_for"] for name, mount in listed.items()} == {
        line.split(";")[1]: uses for line, uses in kinds.items()
    }
    assert listed["VRS"]["notes"] == ["network", "wants GGA", "login"]


def test_messy_table_reaches_the_terminal_as_plain_text(caster):
    caster.reply = b"\n".join(
        [
            b"SOURCETABLE 200 OK\r\n\r",
            b"STR;ESC\x1b[2J;\x1b]0;title\x07\xc2\x9b31m\xe2\x80\xae;RTCM 3;;2;GPS;;;nan;inf",
            b"STR;LATIN;M\xfcnchen;RTCM 3;;2;GPS;;DEU;48.1;11.6",
            b"STR;MARKUP;[/bold][link=x]:smile:",
            b"STR;CUT",
            b"STR;",
        ]
    )
    result = rtpos("mounts", caster.url(""), "--near", "48,11", env={"PYTHONIOENCODING": "ascii"})
    lines = result.stdout.splitlines()
    assert (result.returncode, result.stderr) == (0, "")
    assert [line.split()[0] for line in lines] == ["MOUNT", "LATIN", "ESC[2J", "MARKUP", "CUT"]
    assert all(map(str.isprintable, lines)) and "[/bold][link=x]:smile:" in result.stdout


def test_failures_are_named(mounts, caster, tmp_path):
    assert "latitude and a longitude" in mounts("--near", "91,0", status=2)
    assert "needs a caster" in mounts(url=f"tcp://127.0.0.1:{caster.port}", status=2)
    assert "No such device" in mounts("--rover", f"serial://{tmp_path}/none", status=1)
    caster.reply = b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>"
    assert "lists no mount points" in mounts(status=1)
    caster.reply = b"HTTP/1.1 401 Unauthorized\r\n\r\n"
    assert "user and password" in mounts(status=1)
