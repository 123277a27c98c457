import pytest

from rtpos.gnss.stream_context import StreamContext
from rtpos.gnss.time import DAY, HOUR, SECOND, WEEK, from_calendar, from_unix

NOON = from_calendar(2024, 3, 13, 12)


def running_at(time):
    context = StreamContext()
    context.observe(time)
    return context


@pytest.mark.parametrize(
    ("host", "week", "expected"),
    [
        (from_unix(0), 371, 2419),
        (from_unix(0), 538, 1562),  # 2009, because 2029 is yet to come
        (from_calendar(2001, 1, 1), 985, 2009),
        (from_calendar(2029, 1, 1), 538, 2586),
    ],
)
def test_a_ten_bit_week_is_the_latest_that_is_not_in_the_future(host, week, expected):
    assert StreamContext(fallback=host).from_short_week(week, DAY) == expected * WEEK + DAY


def test_the_users_date_chooses_the_era():
    assert StreamContext(from_calendar(1999, 1, 1)).from_short_week(985, 0) == 985 * WEEK


def test_a_host_in_1970_gives_no_week():
    assert not StreamContext(fallback=from_unix(100)).has_week
    assert StreamContext(fallback=NOON).has_week


def test_one_message_does_not_move_the_clock_far_however_often_it_comes():
    context = running_at(NOON)
    for _ in range(3):
        context.observe(NOON + 2 * DAY)
    assert context.now == NOON


def test_the_clock_follows_two_messages_that_agree():
    context = running_at(NOON)
    context.follow(NOON + 9 * HOUR)
    context.follow(NOON + 9 * HOUR + SECOND)
    assert context.now == NOON + 9 * HOUR + SECOND


def test_the_week_is_corrected_once_and_keeps_the_time_of_week():
    context = StreamContext(fallback=NOON + 100 * WEEK)
    context.follow(NOON + 100 * WEEK)
    context.take_week(NOON + HOUR, sender=1)
    context.take_week(NOON + 5 * WEEK, sender=2)
    assert (context.now, context.dated) == (NOON, True)


def test_a_week_far_in_the_future_does_not_date_the_stream_on_one_word():
    context = StreamContext(fallback=NOON)
    context.take_week(NOON + 1356 * WEEK, sender=1)
    assert (context.now, context.dated) == (NOON, False)


def test_many_satellites_change_the_week_after_days_of_silence_and_one_does_not():
    context = running_at(NOON)
    for _ in range(20):
        context.take_week(NOON + WEEK, sender=1)
    assert context.now == NOON
    for sat in range(8):
        context.take_week(NOON + WEEK, sat)
    assert context.now == NOON + WEEK


def test_full_week_numbers_overrule_ten_bit_ones_on_the_era():
    context = running_at(NOON)
    for sat in range(6):
        context.take_week(NOON, sat)
        context.take_week(NOON + 1024 * WEEK, 200 + sat)
    assert context.now == NOON + 1024 * WEEK
