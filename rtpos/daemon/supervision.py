"""How both the daemon and a replay drive an engine, so that they agree even on faults."""

from rtpos.daemon.faults import describe_fault
from rtpos.engine.engine import Engine
from rtpos.engine.settings import Settings
from rtpos.gnss.errors import InputError
from rtpos.gnss.messages import Message, Role, Source
from rtpos.gnss.observations import Epoch
from rtpos.gnss.solution import Event, Fix, Solution
from rtpos.gnss.time import utc_text


def start_engine(
    settings: Settings,
    state: bytes | None,
    *,
    smooth: bool = False,
    monitor: bool = True,
    same_connections: bool = False,
) -> tuple[Engine, Event | None]:
    """A warm engine, or else a cold one and the event that says why."""
    engine = Engine(settings, smooth=smooth, monitor=monitor)
    if state is None:
        return engine, None
    try:
        engine.restore(state, same_connections=same_connections)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else repr(error)
        event = Event("state_set_aside", None, f"the saved state was set aside: {cause}")
        return Engine(settings, smooth=smooth, monitor=monitor), event
    return engine, None


def process(engine: Engine, message: Message, source: Source) -> list[Solution | Event]:
    """The engine's answer. A failure in it costs this message and becomes an event; a rover's
    epoch then still has its solution, without a position."""
    if fault := catch_up(engine):  # as the daemon would have done between the two messages
        return [fault, *process(engine, message, source)]
    try:
        return engine.process(message, source)
    except Exception as error:
        text = f"skipped {type(message).__name__} from {source.name}: {describe_fault(error)}"
    if not isinstance(message, Epoch) or source.role is not Role.ROVER:
        return [Event("internal_error", None, text)]
    time, why = message.time, "an internal error cost this epoch"
    lost = Solution(time=time, utc=utc_text(time), fix=Fix.NONE, why=why)
    return [Event("internal_error", time, text), lost]


def catch_up(engine: Engine) -> Event | None:
    """The engine's slow work, with a failure in it as an event."""
    try:
        engine.catch_up()
    except Exception as error:
        return Event("internal_error", None, f"skipped a full update: {describe_fault(error)}")
    return None
