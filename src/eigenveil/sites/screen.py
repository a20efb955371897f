"""The one screen that a site reads before anything is sent.

A terminal shows the end of a long text, so what is about this site's own table comes last.
"""

import json
from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.text import Text

from eigenveil.data.table import counted, quoted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.variant_filters import passing
from eigenveil.running import disclosure, notices, study_rules
from eigenveil.scenario import TRENT
from eigenveil.sites.consent import Consent
from eigenveil.text import listed, people, printable, with_options

_MOST_SITES = 12
_MOST_COLUMNS = 20
_LONGEST_VALUE = 60
_SAID_ELSEWHERE = ("protocol.name", "protocol.components", "protocol.options", "data.split")


class _Warning(str):
    """A sentence that is marked on the screen, and listed by `check --json`."""


def _warnings(sentences: Iterable[str]) -> list[str]:
    return [_Warning(sentence) for sentence in sentences]


class Screen:
    def __init__(self, consent: Consent) -> None:
        sections = {
            "The study": _study(consent),
            "Who takes part": _sites(consent),
            "What each will learn": _learning(consent),
            "Weaker than a study's defaults": _warnings(_weaknesses(consent)) or ["Nothing."],
            "What the result can give away": _result(consent),
            "Your policy": _policy(consent),
            "Your table, as it was read": _table(consent),
            "The study's fingerprint, which must be the same at every site": [
                consent.study.fingerprint
            ],
        }
        said: set[str] = set()
        self._sections: dict[str, list[str]] = {}
        for heading, sentences in sections.items():
            if new := [each for each in dict.fromkeys(sentences) if each not in said]:
                self._sections[heading] = new
                said.update(new)

    @property
    def warnings(self) -> list[str]:
        return [str(s) for each in self._sections.values() for s in each if isinstance(s, _Warning)]

    def text(self, width: int) -> str:
        lines, console = [], Console()
        for heading, sentences in self._sections.items():
            lines += [line.plain.rstrip() for line in Text(heading).wrap(console, width)]
            for sentence in sentences:
                mark = "  ! " if isinstance(sentence, _Warning) else "  - "
                for line in Text(printable(sentence)).wrap(console, max(width - len(mark), 8)):
                    lines.append(mark + line.plain.rstrip())
                    mark = " " * len(mark)
            lines.append("")
        if count := len(self.warnings):
            last = Text(f"Read the {counted(count, 'warning')} above, marked with !")
            lines += [line.plain.rstrip() for line in last.wrap(console, width)] + [""]
        return "\n".join(lines[:-1])


def _study(consent: Consent) -> Iterator[str]:
    plan, scenario = consent.study.plan, consent.study.scenario
    yield (
        f"You are {consent.name}. The study finds principal components with the "
        f"{plan.protocol.name} protocol{with_options(scenario.protocol.options)}."
    )
    yield (
        "Each party holds different people, with the same columns."
        if scenario.data.split == "samples"
        else "Each party holds different columns about the same people."
    )
    settings = [
        f"{key}={_short(value)}"
        for key, value in study_rules.changed(scenario).items()
        if key not in (*_SAID_ELSEWHERE, "protocol.encryption", "protocol.arbitrator_learns")
    ]
    if settings:
        yield f"Its settings are {listed(settings, most=len(settings))}."
    yield from _warnings(plan.ignored)


def _short(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def _sites(consent: Consent) -> Iterator[str]:
    identities = consent.study.identities
    others = [name for name in identities if name not in (consent.name, TRENT)]
    hidden = others[_MOST_SITES - 3 :] if len(identities) > _MOST_SITES else []
    for name, fingerprint in identities.items():
        role = "you" if name == consent.name else "the arbitrator" if name == TRENT else "a party"
        if name == TRENT and (host := consent.study.host):
            role += f", run by {'you' if host == consent.name else host}"
        if name not in hidden:
            yield f"{name} ({role}), with the fingerprint {fingerprint}"
    if hidden:
        yield f"{len(hidden):,} more parties, whom `eigenveil check --json` lists."


def _learning(consent: Consent) -> Iterator[str]:
    plan = consent.study.plan
    yield (
        "Trent holds no data: he passes on the parties' messages and helps to compute. Below, "
        "samples are rows, features are columns, and pooled means over all parties. The vectors "
        "over the features are the components, and those over the samples are people's scores."
    )
    if consent.name != TRENT:
        if plan.scenario.data.rows == "shared":
            yield (
                "First the parties find the ids that all of them have, so the others learn that "
                "you hold each of those people. Your other ids leave only under a secret of yours, "
                "and no guess can be tested against them. The next point covers shared rows alone."
            )
        yield disclosure.about_the_description(plan)
    yield from disclosure.before_joining(plan)
    yield "Trent also sees the settings, and how long each site computes. He is sent no name or id."
    if host := consent.study.host:
        yield f"{people([host])} runs Trent, and so also learns whatever Trent learns."
    if names := study_rules.named_columns(plan.scenario):
        yield f"But the study itself names {quoted_list(names)}, and Trent has a copy of it."


def _weaknesses(consent: Consent) -> Iterator[str]:
    study = consent.study
    yield from (f"This study is not secure. {fault}" for fault in study.insecurities())
    yield from notices.weaker_settings(study.plan)
    kept = "every message, its secret keys, and a party's own data"
    if study.transcript == "full":
        yield f"Transcripts are full: each site's folder will hold {kept}."
    if study.keeps_more:
        yield (
            f"You keep full transcripts against the study, so your folder will hold {kept}. The "
            "other sites will be told."
        )


def _result(consent: Consent) -> Iterator[str]:
    if consent.name == TRENT:
        return
    plan, values = consent.study.plan, consent.values
    shape = None if values is None else values.shape
    if values is not None and plan.scenario.data.split == "features":
        shape = values.shape[0], passing(values, plan.scenario.data)
    yield disclosure.about_the_components(plan, shape)
    yield from (*disclosure.about_stopping_short(plan), *disclosure.about_any_result(plan))
    if shape:
        yield from _warnings(disclosure.about_own_shape(consent.plan, *shape))
        yield from _warnings(consent.plan.owner_warnings)


def _policy(consent: Consent) -> Iterator[str]:
    if policy := consent.policy:
        yield from policy.standing(consent.plan, consent.rows, consent.earlier)
        yield from _warnings(policy.gaps(consent.plan, consent.earlier))
        for sentence, is_warning in consent.about_earlier_runs():
            yield _Warning(sentence) if is_warning else sentence


def _table(consent: Consent) -> Iterator[str]:
    table, own, plan = consent.table, consent.own, consent.study.plan
    if consent.name == TRENT:
        return
    if not (table and own):
        yield "None was given, so nothing was checked against it. Add --data."
        return
    names, rows = table.names, counted(consent.rows or 0, "row")
    yield f"{table.source.label} gives {rows} of {counted(len(names), 'column')}."
    yield f"Used: {listed(map(quoted, names), _MOST_COLUMNS)}."
    used = set(names)
    if unused := [name for name in table.present if name not in used]:
        yield f"Left out: {listed(map(quoted, unused), _MOST_COLUMNS)}."
    yield from _warnings(own.doubts)
    try:
        plan.protocol.public_bounds(plan.scenario, names)
    except InputError as error:
        yield _Warning(f"With these columns the run will stop: {error}")
        return
    if consent.too_large:
        yield _Warning(consent.too_large)
    elif plan.scenario.data.split == "samples" and plan.scenario.protocol.solver != TRENT:
        yield from filter(None, [notices.time_estimate(consent.plan)])
