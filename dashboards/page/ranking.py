"""What the page says of the bottleneck."""

from twin.analysis.results import Analysis, rivals


def headline(analysis: Analysis | None) -> str:
    if analysis and analysis.nothing_gains:
        return "none"
    return (analysis and analysis.bottleneck) or "not known yet"


def verdict(analysis: Analysis | None) -> str:
    if analysis and analysis.nothing_gains:
        return "No single station would add output by being faster."
    if analysis is None or analysis.bottleneck is None:
        return "More data is needed."
    if analysis.ranking[0].if_faster.low <= 0:
        return "The likeliest one; the data leaves doubt."
    if close := rivals(analysis.ranking):
        others = close[0] if len(close) == 1 else f"any of {len(close)} other stations"
        return f"Speeding up {others} may gain as much."
    return "Speeding it up gains most."
