"""A line's analysis as one HTML file that needs no service and no network."""

from collections.abc import Sequence

from dashboards.page.policy import file_policy
from dashboards.page.rendering import PLOTLY, STATIC, render
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis


def report(
    name: str, analysis: Analysis, advice: Recommendation | None, no_advice: Sequence[str], timezone: str
) -> str:
    """`advice` is on buffers. Without it, `no_advice` says why."""
    scripts = [path.read_text(encoding="utf-8") for path in (PLOTLY, STATIC / "drawing.js")]
    styles = [(STATIC / sheet).read_text(encoding="utf-8") for sheet in ("page.css", "drawings.css")]
    return render(
        "report.html",
        name=name,
        analysis=analysis,
        advice=advice,
        no_advice=no_advice,
        zone=timezone,
        scripts=scripts,
        styles=styles,
        policy=file_policy(scripts, styles),
    )
