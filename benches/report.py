"""Markdown tables of results."""

from measure import PEER_LIMIT, Run, Stream


def table(heads: list[str], rows: list[list[str]]) -> None:
    """Leaves out a column that is empty."""
    kept = [column for column in range(len(heads)) if any(row[column] for row in rows)]
    lines = [[cells[column] for column in kept] for cells in [heads, ["---"] * len(heads), *rows]]
    if rows:
        print("", *("| " + " | ".join(cells) + " |" for cells in lines), sep="\n", flush=True)


def cell(result: Run, ours: Run | None = None) -> str:
    """A run's time and memory, and for a peer how many times our time that is."""
    ratio = f" ({result.seconds / ours.seconds:.1f}x)" if ours else ""
    return f"{result.seconds:.2f} s{ratio}, {result.megabytes:.0f} MB"


def peer_cell(result: Run | None, ours: Run) -> str:
    return cell(result, ours) if result else f"over {PEER_LIMIT} s"


def share(part: float) -> str:
    return f"1/{1 / part:,.0f}" if part < 0.5 else f"{part:.1f}x"


def latencies(live: Stream, whole: Run) -> list[str]:
    """The median and p99, each also as a share of a whole run, and the memory."""
    times = [live.quantile(rank) for rank in (0.5, 0.99)]
    shares = [f"{seconds * 1000:.3f} ms ({share(seconds / whole.seconds)})" for seconds in times]
    return [*shares, f"{live.megabytes:.0f} MB"]
