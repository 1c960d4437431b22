"""The report of a design's check."""

from collections.abc import Sequence

from pedoop.design.planning import DesignCheck
from pedoop.reports import decision_table, dose_plots, protocol
from pedoop.reports.page import render


def check_report(check: DesignCheck, names: Sequence[str] = ()) -> str:
    """`names` head the page: a protocol number and its title, or the name of a file."""
    design = check.design
    table, doses, start = check.decision_table, check.doses, check.pathways.dose
    return render(
        "check.html",
        check=check,
        design=design,
        names=names,
        table=decision_table.printed(design, table) if table else None,
        toxicity=None if table else dose_plots.toxicity(design, doses, chosen=start),
        intervals=dose_plots.intervals(design, doses) if protocol.has_target_interval(design) else None,
        efficacy=dose_plots.efficacy(design, doses, chosen=start) if design.models_efficacy else None,
    )
