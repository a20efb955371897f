"""Why an audit that found nothing may not say so."""

from collections.abc import Iterator, Mapping, Sequence

from eigenveil.audit.findings import Finding
from eigenveil.folder.run import Run
from eigenveil.folder.wholeness import Extent
from eigenveil.text import listed, people

_SHOWN = 3


def about_the_folder(run: Run, extents: Mapping[str, Extent]) -> Iterator[str]:
    if not run.finished:
        yield "The run was interrupted, so the audit goes only as far as its last whole event."
    elif run.result.status == "failed":
        yield "The run failed, so the audit cannot say what a whole run would give away."
    if missing := [name for name in run.actors if name not in extents]:
        yield f"There is no transcript for {listed(missing)}."
    if run.finished and (cut := [name for name, extent in extents.items() if not extent.whole]):
        subject = "transcripts of {} were" if len(cut) > 1 else "transcript of {} was"
        yield f"The {subject.format(listed(cut))} cut short, and what is missing may hold a leak."


def about_the_filters(run: Run) -> Iterator[str]:
    if not run.finished or run.manifest.split != "samples":
        return
    if (gone := len(run.manifest.features) - len(run.result.features)) > 0:
        yield (
            f"The parties also learned the pooled counts of the {gone:,} variants that the filters "
            "left out. A rare allele can show who took part, and the attacks use only those kept."
        )


def about_the_protocol(run: Run, unattacked: Sequence[Sequence[str]]) -> Iterator[str]:
    if unattacked:
        observers = listed(" with ".join(people([name]) for name in names) for names in unattacked)
        yield (
            f"No attack made for the {run.manifest.protocol!r} protocol ran for {observers}. The "
            "general checks find only what is in plain sight or in the result."
        )


def about_the_findings(findings: Sequence[Finding]) -> Iterator[str]:
    """Each reason once, with the observers that it concerns."""
    observers: dict[str, dict[str, None]] = {}
    for finding in findings:
        for reason in finding.unchecked:
            observers.setdefault(reason, {}).update(dict.fromkeys(finding.observer))
    for reason, names in list(observers.items())[:_SHOWN]:
        yield f"Something could not be checked for {people(names)}: {reason}."
    if len(observers) > _SHOWN:
        yield f"The findings give {len(observers) - _SHOWN} more reasons of this kind."
