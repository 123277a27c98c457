import json

import pytest

from rtpos.cli.main import main

NAV, SP3 = "esbc/*_MN*", "esbc/*20201770000*SP3*"


@pytest.fixture
def orbits(data, capsys):
    """Runs the command on files named by pattern, and gives its status and output."""

    def run(patterns, *flags):
        files = [str(path) for pattern in patterns for path in data.glob(pattern)]
        with pytest.raises(SystemExit) as stop:
            main(["orbits", *files, *flags])
        return stop.value.code, *capsys.readouterr()

    return run


def figures(orbits, patterns, *flags):
    status, out, err = orbits(patterns, *flags, "--json", "-")
    assert status == 0, err
    return json.loads(out)


@pytest.mark.parametrize("antex", [[], ["models/igs14-satellites*"]])
def test_broadcast_orbits_are_within_two_metres_of_the_precise_ones(orbits, antex):
    (found,) = figures(orbits, [NAV, SP3, *antex], "--interval", "900")["comparisons"]
    assert (found["first"], found["second"], found["epochs"]) == ("broadcast", "precise", 96)
    gps, galileo = found["systems"]["G"], found["systems"]["E"]
    assert gps["rms_m"]["3d"] < 2 and galileo["rms_m"]["3d"] < 1
    assert galileo["rms_m"]["radial"] < 0.3  # its antennas are 0.7 m from the centre of mass
    assert gps["rms_m"]["along"] > max(gps["rms_m"]["cross"], gps["rms_m"]["radial"])
    assert galileo["rms_m"]["clock"] < 0.4
    assert found["satellites"]["E01"]["antenna_offset"] == ("antex" if antex else "estimated")
    by_age = {part["from_minutes"]: part["rms_m"]["3d"] for part in galileo["by_age"]}
    assert by_age[210] > 3 * by_age[0]


def test_a_position_at_a_node_is_the_one_in_the_sp3_file(orbits):
    found = figures(orbits, [NAV, SP3], "--at", "2020-06-25T00:00:00", "--satellites", "e01,C05")
    assert found["satellites"]["E01"]["ecef"] == pytest.approx(
        [-11562163.582, 14053114.306, 23345128.269], abs=1e-3
    )
    assert found["satellites"]["E01"]["point"] == "centre_of_mass"
    assert found["satellites"]["C05"]["source"] == "broadcast"
    assert found["frame"] == "ITRF2014"


def test_a_real_ssr_stream_moves_broadcast_orbits_by_decimetres(orbits):
    files = ["aira/brdc.nav.gz", "aira/ssr.rtcm3"]
    (found,) = figures(orbits, files, "--compare", "ssr,broadcast", "--systems", "E")["comparisons"]
    assert found["epochs"] >= 7 and list(found["systems"]) == ["E"]
    assert 0.1 < found["systems"]["E"]["rms_m"]["3d"] < 1


def test_tables_are_printed_beside_a_json_file(orbits, tmp_path):
    target = tmp_path / "orbits.json"
    status, out, _ = orbits([NAV, SP3], "--end", "2020-06-25T01:00", "--json", str(target))
    (found,) = json.loads(target.read_text())["comparisons"]
    assert status == 0 and found["epochs"] == 13
    assert f"{found['systems']['G']['rms_m']['along']:.3f}" in out and "ephemeris age" in out


def test_one_source_alone_shows_positions(orbits):
    status, out, _ = orbits([SP3])
    assert status == 0 and "Satellites at 2020-06-25T11:52:30" in out and "G05 precise" in out


@pytest.mark.parametrize(
    ("patterns", "flags", "status", "cause"),
    [
        ([], [], 2, "at least one FILE"),
        ([SP3], ["--compare", "ssr,ssr"], 2, "not two of"),
        ([SP3], ["--satellites", "X1"], 2, "not a list of satellites"),
        ([SP3], ["--at", "2020-06-25", "--interval", "30"], 2, "leave out"),
        ([SP3], ["--compare", "broadcast,precise"], 1, "add a navigation file"),
        ([SP3], ["--at", "2021-01-01"], 1, "covers 2020-06-25, not this day"),
        ([SP3], ["--systems", "J"], 1, "no orbit of the chosen satellites"),
        ([SP3, "aira/brdc*"], [], 1, "check their dates"),
        (["models/*ERP*"], [], 1, "hold no orbits"),
    ],
)
def test_a_failure_is_one_line_that_names_its_cause(orbits, patterns, flags, status, cause):
    code, out, err = orbits(patterns, *flags)
    assert (code, out, err.count("\n")) == (status, "", 1) and cause in err
