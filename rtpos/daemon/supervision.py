"""How both the daemon and a replay drive an engine, so that they agree even on faults."""

import traceback
from pathlib import Path

from rtpos.engine.engine import Engine
from rtpos.engine.settings import Settings
from rtpos.gnss.errors import InputError
from rtpos.gnss.messages import Message, Source
from rtpos.gnss.solution import Event, Solution


def start_engine(
    settings: Settings, state: bytes | None, *, smooth: bool = False
) -> tuple[Engine, Event | None]:
    """A warm engine, or else a cold one and the event that says why."""
    engine = Engine(settings, smooth=smooth)
    if state is None:
        return engine, None
    try:
        engine.restore(state)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else repr(error)
        event = Event("state_set_aside", None, f"the saved state was set aside: {cause}")
        return Engine(settings, smooth=smooth), event
    return engine, None


def process(engine: Engine, message: Message, source: Source) -> list[Solution | Event]:
    """The engine's answer. A failure in it costs this message and becomes an event."""
    try:
        return engine.process(message, source)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}:{frame.lineno}"
        text = f"skipped {type(message).__name__} from {source.name}: {error!r} at {place}"
        return [Event("internal_error", None, text)]
