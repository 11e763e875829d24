"""Markdown tables of results."""

from measure import Run, Stream


def table(heads: list[str], rows: list[list[str]]) -> None:
    lines = [heads, ["---"] * len(heads), *rows]
    if rows:
        print("", *("| " + " | ".join(cells) + " |" for cells in lines), sep="\n", flush=True)


def cell(result: Run, ours: Run | None = None) -> str:
    """A run's time and memory, and for a peer how many times our time that is."""
    ratio = f" ({result.seconds / ours.seconds:.1f}x)" if ours else ""
    return f"{result.seconds:.2f} s{ratio}, {result.megabytes:.0f} MB"


def latencies(live: Stream, whole: Run) -> list[str]:
    """The median and p99, each also as a share of a whole run, and the memory."""
    times = [live.quantile(share) for share in (0.5, 0.99)]
    shares = [f"{seconds * 1000:.3f} ms (1/{whole.seconds / seconds:,.0f})" for seconds in times]
    return [*shares, f"{live.megabytes:.0f} MB"]
