"""The doctor's report, as a record for JSON and as lines for a person."""

from collections.abc import Iterator
from math import degrees
from typing import Any

from rtpos.daemon.doctor.diagnosis import baseline_km, diagnose, has_problem, wanted_mode
from rtpos.daemon.doctor.evidence import Evidence, Heard, by_system

Record = dict[str, Any]
_FINDING_FIELDS = "code", "severity", "input", "text", "advice", "details"


def report_record(evidence: Evidence, listened_s: float) -> Record:
    findings = diagnose(evidence)
    last, position = evidence.last, evidence.located and evidence.located.position
    return {
        "schema": 1,
        "ok": not has_problem(findings),
        "mode": wanted_mode(evidence),
        "fix": str(last.fix) if last else "none",
        "why": last and last.why,
        "lat": round(degrees(position.geodetic.lat), 5) if position else None,
        "lon": round(degrees(position.geodetic.lon), 5) if position else None,
        "listened_s": round(listened_s, 1),
        "inputs": [_input_record(heard, evidence) for heard in evidence.inputs],
        "findings": [
            {name: getattr(finding, name) for name in _FINDING_FIELDS} for finding in findings
        ],
    }


def _input_record(heard: Heard, evidence: Evidence) -> Record:
    distance_km = baseline_km(heard, evidence) if heard.is_base else None
    status = heard.health.status()
    return {name: status[name] for name in ("name", "role", "url", "bytes")} | {
        "frames": heard.decoder.frames,
        "bad_frames": heard.decoder.bad_frames,
        "messages": dict(sorted(heard.decoder.counts.items())),
        "epochs": heard.epochs,
        "interval_s": heard.interval_s,
        "satellites": by_system(set(heard.bands)),
        "bands": max(map(len, heard.bands.values()), default=0),
        "ephemerides": by_system(heard.ephemerides),
        "corrections": by_system(heard.corrected),
        "distance_km": None if distance_km is None else round(distance_km, 2),
    }


def report_lines(record: Record) -> Iterator[tuple[str, str]]:
    """A label and a text for each line."""
    for entry in record["inputs"]:
        yield entry["name"], entry["url"]
        yield from (("", text) for text in _arrivals(entry))
    yield "", ""
    for finding in record["findings"]:
        about = f"{finding['input']}: " if finding["input"] else ""
        yield finding["severity"], about + finding["text"]
        yield "", finding["advice"]
    verdict = f"Mode {record['mode']} can{'' if record['ok'] else 'not'} work"
    why = f" ({record['why']})" if record["ok"] and record["why"] else ""
    seen = f"After {record['listened_s']:g} s the fix is {record['fix']}{why}."
    yield "ready" if record["ok"] else "not ready", f"{verdict}. {seen}"


def _arrivals(entry: Record) -> Iterator[str]:
    frames = f"{entry['bytes']} bytes in {entry['frames']} frames"
    yield f"{frames}: {_counted(entry['messages'])}" if entry["frames"] else frames
    if entry["epochs"]:
        every = f" at {entry['interval_s']:g} s" if entry["interval_s"] else ""
        bands = "one band" if entry["bands"] == 1 else f"up to {entry['bands']} bands"
        yield f"{entry['epochs']} epochs{every} on {bands}: {_counted(entry['satellites'])}"
    for kind in ("ephemerides", "corrections"):
        if entry[kind]:
            yield f"{kind}: {_counted(entry[kind])}"
    if entry["distance_km"] is not None:
        yield f"{entry['distance_km']:.1f} km from the rover"


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())
