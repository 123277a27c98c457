from rtpos.daemon.inputs.backoff import Backoff


def test_waits_double_to_their_limit_with_jitter():
    backoff = Backoff(longest_s=60)
    ratios = [backoff.next_s() / plain_s for plain_s in (1, 2, 4, 8, 16, 32, 60, 60)]
    assert all(1 <= ratio <= 1.25 for ratio in ratios)
    assert len(set(ratios)) == len(ratios)


def test_refusals_wait_from_one_minute_to_a_quarter_hour():
    backoff = Backoff(longest_s=60)
    for plain_s in (60, 120, 240, 480, 900, 900):
        assert plain_s <= backoff.next_s(refused=True) <= 1.25 * plain_s
