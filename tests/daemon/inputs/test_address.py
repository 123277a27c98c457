from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtpos.daemon.inputs.address import is_centre_of_mass, parse_address
from rtpos.gnss.errors import UsageError


def test_serial_url_gives_device_and_baud_rate():
    address = parse_address("serial:///dev/ttyACM0?baud=460800")
    assert (address.device, address.query.baud) == (Path("/dev/ttyACM0"), 460_800)


@pytest.mark.parametrize(
    ("url", "path"),
    [("file:a.ubx", "a.ubx"), ("file:/x/a b", "/x/a b"), ("file:///x/a%3F", "/x/a?")],
)
def test_file_url_gives_its_path(url, path):
    assert parse_address(url).path == Path(path)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("ntrip://caster.example/M", "ntrip://caster.example:2101/M"),
        ("ntrip+tls://u:p@caster.example/M", "ntrip+tls://caster.example:443/M"),
        ("tcp://[::1]:9000", "tcp://[::1]:9000"),
    ],
)
def test_address_reads_with_its_port_and_without_its_login(url, shown):
    assert str(parse_address(url)) == shown


@pytest.mark.parametrize("typed", ["s3cr/t?#:@x", "s3cr%2Ft%3F%23:%40x"])
def test_email_user_and_awkward_password_need_no_escapes(typed):
    address = parse_address(f"ntrip://me@mail.example:{typed}@caster.example/M")
    assert (address.user, address.password) == ("me@mail.example", "s3cr/t?#:@x")
    assert "s3cr" not in repr(address)


def test_password_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbffrom file\r\n")
    monkeypatch.setenv("CASTER_SECRET", "from variable")
    url = "ntrip://me@caster.example/M?"
    assert parse_address(f"{url}password_file={tmp_path}/secret").password == "from file"
    assert parse_address(f"{url}password_env=CASTER_SECRET").password == "from variable"


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("ntrip://caster.example/SSRC00CNE0", True),
        ("ntrip://caster.example/SSRA00CNE0", False),
        ("ntrip://caster.example/SSRC00CNE0?orbits=apc", False),
        ("file:SSRC00CNE0.rtcm3", False),
        ("tcp://relay.example:9000?orbits=com", True),
    ],
)
def test_ssrc_mounts_refer_to_the_centre_of_mass(url, expected):
    assert is_centre_of_mass(parse_address(url)) is expected


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("/dev/ttyACM0", "write serial:///dev/ttyACM0"),
        ("http://me:s3cret@caster.example/M", "an input is one of"),
        ("ntrip://me:s3cret/M", "HOST:PORT"),
        ("ntrip://me:s3cret@caster.example:99999/M", "port from 1 to 65535"),
        ("ntrip://me:s3cret@caster.example\r\nX: y/M", "HOST:PORT"),
        ("tcp://relay.example", "HOST:PORT"),
        ("serial:///dev/x?baudrate=9600", "did you mean 'baud'"),
        ("serial:///dev/x?baud=fast", "URL option baud"),
        ("ntrip://me@caster.example/M?password_env=NO_SUCH_VARIABLE", "is not set"),
        ("ntrip://me@caster.example/M?password_file=no-such-file", "No such file"),
    ],
)
def test_wrong_url_is_explained_without_its_password(url, cause):
    with pytest.raises(UsageError, match=cause) as caught:
        parse_address(url)
    assert "s3cret" not in str(caught.value)


@given(
    st.sampled_from(["ntrip://", "tcp://", "serial://", "file:", ""]), st.text("a:/@?=&%[].1\0é")
)
def test_any_text_is_an_address_or_a_usage_error(start, rest):
    try:
        assert str(parse_address(start + rest)).startswith(start)
    except UsageError as error:
        assert str(error)
