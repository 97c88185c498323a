from dcdsl.streams.combine import Cursor, limited, side_by_side
from dcdsl.streams.options import in_turn
from dcdsl.streams.protocol import Known, Progress


def counting(log, slices, work=1.0):
    try:
        for number in range(slices):
            log.append((yield Progress(lower_bound=number + 1, work=work)))
    finally:
        log.append("closed")


def test_a_cursor_passes_on_what_is_known_and_stays_at_the_end():
    log = []
    with Cursor(counting(log, 2)) as cursor:
        found = [cursor.advance(Known(cost=cost)) for cost in (9, 8, 7, 6)]
    assert [progress and progress.lower_bound for progress in found] == [1, 2, None, None]
    assert cursor.has_ended and log == [Known(cost=8), Known(cost=7), "closed"]


def test_a_stage_starts_at_its_first_slice_from_what_is_known_then():
    starts = []
    with Cursor(lambda known: starts.append(known) or counting([], 5)) as cursor:
        assert starts == []
        cursor.advance(Known(cost=3))
        cursor.advance(Known(cost=2))
    assert starts == [Known(cost=3)]


def test_a_long_slice_is_paid_off_by_the_next_runs():
    with Cursor(counting([], 9)) as cursor:
        assert [len(list(cursor.run(Known(), 0.4))) for _ in range(4)] == [1, 0, 1, 0]


def test_streams_that_are_cut_short_are_closed():
    log = []
    assert len(list(limited(counting(log, 9), 2.5))) == 3 and log[-1] == "closed"
    logs = [], []
    lanes = [counting(log, 9) for log in logs]
    both = side_by_side(lanes, in_turn, Known())
    next(both)
    both.close()
    assert logs == (["closed"], ["closed"])
