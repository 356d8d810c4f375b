"""One self-contained HTML page for a run or a comparison."""

import base64
import hashlib
from datetime import tzinfo
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import jinja2

from stream_dera.model.errors import StreamDeraError
from stream_dera.report import wording
from stream_dera.report.basis import basis
from stream_dera.report.chart_data import payload
from stream_dera.report.finding import served
from stream_dera.report.findings import findings, next_command, peers_of
from stream_dera.report.headlines import HEADLINES
from stream_dera.report.unserved import unserved_tables
from stream_dera.summary.figures import Report, Run

SCRIPTS = ("drawing.js", "charts.js", "map.js", "curve.js", "main.js")


def render(report: Report) -> bytes:
    assets = files(__package__) / "assets"
    scripts = [_plotly(), "\n".join((assets / name).read_text("utf-8") for name in SCRIPTS)]
    found = findings(report)
    suggested = found[-1].chosen if found else None
    shown = suggested or (max(report.runs, key=served) if report.sizing else None)
    first = next((index for index, run in enumerate(report.runs) if run is shown), 0)
    page = _template().render(
        source=report.source,
        runs=report.runs,
        first=first,
        suggested=suggested,
        span=_span(report.runs[first], report.zone),
        zone=report.zone,
        sizing=report.sizing,
        basis=basis,
        peers_of=peers_of,
        unserved_tables=partial(unserved_tables, zone=report.zone),
        findings=found,
        next_command=next_command(report),
        headlines=HEADLINES,
        reasons=wording.REASONS,
        details=wording.DETAILS,
        data=payload(report),
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        version=version("stream-dera"),
    )
    return page.encode(errors="replace")  # a file's name can hold bytes that are not text


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {write.__name__: write for write in wording.FILTERS}
    return environment.get_template("page.html")


def _plotly() -> str:
    """plotly.js, from the Python package that carries it. Importing that package would only cost time."""
    package = find_spec("plotly")
    if not (package and package.origin):
        raise StreamDeraError("a report needs the plotly package, which is not installed")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _span(run: Run, zone: tzinfo) -> str | None:
    busy = [period.start for period in run.periods if period.riders]
    return wording.span(busy[0], busy[-1] + run.period_seconds, zone) if busy else None
