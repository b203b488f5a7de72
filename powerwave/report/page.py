"""report.html and compare.html: pages that need no network."""

import math
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from gasm.errors import si, si_span
from gasm.tdr import reaches_0_hz
from powerwave._version import __version__
from powerwave.calibration import among_unknown
from powerwave.headlines import headline_rows, pulse_rows
from powerwave.limits import outcome
from powerwave.range_file import CertificateEntry
from powerwave.report.antenna_plots import antenna_plots
from powerwave.report.charts import chart
from powerwave.report.link_plots import link_plots
from powerwave.report.pattern_plots import NORM_TITLES, pattern_plots
from powerwave.results import Results
from powerwave.summary import Summary


def render_report(results: Results, summary: Summary) -> str:
    return render(
        "report.html",
        summary=summary,
        verdicts=results.limits,
        outcome=outcome(results.limits),
        lacks_tdr=[
            name
            for name, antenna in results.items()
            if antenna.has_reflection and antenna.frequency.size > 1 and not reaches_0_hz(antenna)
        ],
        antenna_plots={name: list(map(chart, antenna_plots(antenna))) for name, antenna in results.items()},
        pattern_plots={name: list(map(chart, pattern_plots(study))) for name, study in results.studies.items()},
        link_plots=[list(map(chart, link_plots(link))) for link in results.links],
        headline_rows=headline_rows,
        pulse_rows=pulse_rows,
        norm_titles=NORM_TITLES,
    )


def render_certificate(results: Results, summary: Summary) -> str:
    entry, links = results.settings.certificate or CertificateEntry(), results.links
    swept = {
        name: [chart(plot) for plot in antenna_plots(results[name]) if plot.name in ("realized_gain", "reflection")]
        for name in summary["calibration"]
    }
    methods = {
        "substitution against a known antenna": bool(summary["settings"]["known"]),
        "an identical pair": any(link.entry.tx == link.entry.rx and not link.entry.reflector for link in links),
        "the three-antenna method": among_unknown(results) >= 3,
        "the reflective method": any(link.entry.is_reflective for link in links),
        "extrapolation from the near zone": any(link.link.fits for link in links),
    }
    return render(
        "certificate.html",
        has_charts=any(swept.values()),
        summary=summary,
        swept=swept,
        method=", with ".join(title for title, used in methods.items() if used).capitalize(),
        descriptions={name: each.description for name, each in results.settings.antenna.items()},
        notices={name: antenna.notices for name, antenna in results.items()},
        particulars=[
            ("Number", entry.number),
            ("Laboratory", entry.laboratory),
            ("Submitted by", entry.client),
            ("Date of calibration", entry.date),
        ],
    )


def upwards(uncertainty: float | None) -> str:
    """Two digits, or three decimals, rounded so as not to flatter. A hair over a round value counts as that value."""
    if uncertainty is None:
        return "–"
    decimals = min(3, max(0, 1 - math.floor(math.log10(max(uncertainty, 1e-9)))))
    return f"{math.ceil(uncertainty * 10**decimals - 1e-6) / 10**decimals:.{decimals}f}"


def render(template: str, has_charts: bool = True, **content: Any) -> str:
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(si=si, si_span=si_span, upwards=upwards)
    return environment.get_template(template).render(
        made=f"powerwave {__version__}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        style=Markup(_asset("page.css")),
        script=Markup(_asset("page.js") if has_charts else ""),
        plotly=Markup(get_plotlyjs() if has_charts else ""),
        **content,
    )


def _asset(name: str) -> str:
    return (files("powerwave.report") / name).read_text(encoding="utf-8")
