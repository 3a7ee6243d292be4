"""The compiled steps of `treatment.py`, which packs their arguments.

`values` is (dates, bands, pixels), and `clear` is (dates, pixels). Both kernels work on a stretch
of pixels at a time, in loops that the compiler turns into vectors.
"""

from numpy import float64, inf

from rsclassify.cluster.kernels.jit import Array, kernel, step


@step
def _note_clear(row: Array, date: int, latest: Array) -> None:
    for n in range(len(latest)):
        latest[n] = date if row[n] else latest[n]


@step
def _look_ahead(clear: Array, start: int, first: int, found: Array) -> None:
    """Move each pixel's date on to its next clear one from `first`, or to the number of dates.

    A pixel never looks at a date twice, so long gaps cost no more than short ones.
    """
    for n in range(len(found)):
        if found[n] < first:
            date = first
            while date < len(clear) and not clear[date, start + n]:
                date += 1
            found[n] = date


@step
def _copy(source: Array, target: Array) -> None:
    for n in range(len(target)):
        target[n] = source[n]


@step
def _blend(early: Array, late: Array, span: float, elapsed: float, target: Array) -> None:
    for n in range(len(target)):
        target[n] = (float64(late[n]) - float64(early[n])) / span * elapsed + float64(early[n])


@kernel
def interpolate(
    values: Array, clear: Array, times: Array, targets: Array, spare: Array, result: Array
) -> None:
    """Fill `result` (targets, bands, pixels) at rising times. `spare` is (2, stretch) integers."""
    dates, bands, pixels = values.shape
    for start in range(0, pixels, spare.shape[1]):
        size, passed = min(spare.shape[1], pixels - start), 0
        before, after = spare[0, :size], spare[1, :size]
        for n in range(size):
            before[n] = after[n] = -1
        for t in range(len(targets)):
            while passed < dates and times[passed] <= targets[t]:
                _note_clear(clear[passed, start : start + size], passed, before)
                passed += 1
            exact = passed > 0 and times[passed - 1] == targets[t]
            _look_ahead(clear, start, passed - 1 if exact else passed, after)
            n = 0
            while n < size:  # clouds are wide, so runs of pixels draw on the same two dates
                early, late, left = before[n], after[n], start + n
                while n < size and before[n] == early and after[n] == late:
                    n += 1
                late = -1 if late == dates else late
                for band in range(bands):
                    run = result[t, band, left : start + n]
                    last = values[max(early, late, 0), band, left : start + n]
                    if early == late or early < 0 or late < 0:
                        _copy(last, run)
                    else:
                        first = values[early, band, left : start + n]
                        span = times[late] - times[early]
                        _blend(first, last, span, targets[t] - times[early], run)


@kernel
def percentiles(
    values: Array,
    clear: Array,
    counts: Array,
    network: Array,
    shares: Array,
    spare: Array,
    result: Array,
) -> None:
    """Fill `result` (shares, bands, pixels) with percentiles. `spare` is (dates, stretch)."""
    dates, bands, pixels = values.shape
    for start in range(0, pixels, spare.shape[1]):
        size = min(spare.shape[1], pixels - start)
        count = counts[start : start + size]
        for band in range(bands):
            for date in range(dates):
                row, seen = spare[date], clear[date, start : start + size]
                _copy(values[date, band, start : start + size], row[:size])
                for n in range(size):
                    row[n] = row[n] if seen[n] else inf
            for pair in range(len(network)):
                lower, upper = spare[network[pair, 0]], spare[network[pair, 1]]
                for n in range(size):
                    a, b = lower[n], upper[n]
                    lower[n], upper[n] = (a if a < b else b), (b if a < b else a)
            for share in range(len(shares)):
                found = result[share, band, start : start + size]
                for n in range(size):
                    top = max(count[n] - 1, 0)
                    place = top * shares[share]
                    below = int(place)
                    low, high = float64(spare[below, n]), float64(spare[min(below + 1, top), n])
                    found[n] = low + (high - low) * (place - below)
