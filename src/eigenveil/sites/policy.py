"""A site's own rules, and what they and its ledger make of a study."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from eigenveil.data.table import counted
from eigenveil.errors import InputError
from eigenveil.protocols.choice import BUILT_IN, is_plugin
from eigenveil.protocols.noisy import budget
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.scenario.file import convert, read_toml
from eigenveil.sites.ledger import Ledger, Use
from eigenveil.text import listed, suggestion, system_path

_DELTA = 1e-6
"""`max_epsilon` holds at this δ or at the study's, if that is smaller. A study that could choose a
larger one could make any total look small."""


class Rules(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    protocols: tuple[str, ...] | None = None
    min_rows: Annotated[int, Meta(ge=0)] | None = None
    max_components: Annotated[int, Meta(ge=1)] | None = None
    min_dither: Annotated[float, Meta(ge=0, le=1)] | None = None
    max_epsilon: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    ledger: Annotated[str, Meta(pattern=r"^[^\x00-\x1f]+$")] | None = None


def cost(plan: Plan) -> float | None:
    """A run's ρ for the person with the most rows, if the site relies on its own noise alone.

    None if no known guarantee covers it.
    """
    scenario, privacy = plan.scenario, plan.scenario.privacy
    protocol = plan.protocol
    if not protocol.differentially_private or scenario.seed is not None or is_plugin(protocol):
        return None
    assert privacy.epsilon
    rho = max(budget.rho_of(privacy.epsilon, privacy.delta), 0)
    return privacy.honest_parties * _most_rows(plan) ** 2 * rho


def _most_rows(plan: Plan) -> int:
    ids = Counter(name for each in plan.dataset.holdings.values() for name in each.ids or ())
    return max((rows for name, rows in ids.items() if name), default=1)


@dataclass(frozen=True)
class Policy:
    path: Path
    rules: Rules
    ledger: Ledger | None

    def require_kept(self, plan: Plan, rows: int | None, earlier: Sequence[Use]) -> None:
        if broken := ". ".join(self._broken(plan, rows, earlier)):
            raise InputError(f"your policy {self.path} refuses this study. {broken}")

    def require_enough_shared(self, rows: int) -> None:
        """The run's folder keeps this refusal, so it does not name the policy's file."""
        if rows < (self.rules.min_rows or 0):
            raise InputError(
                f"your policy refuses this study. The shared ids leave {counted(rows, 'row')}, "
                f"and min_rows is {self.rules.min_rows}"
            )

    def _broken(self, plan: Plan, rows: int | None, earlier: Sequence[Use]) -> Iterator[str]:
        rules, name, rho = self.rules, plan.protocol.name, cost(plan)
        components, dither = plan.scenario.protocol.components, plan.scenario.privacy.dither
        if rules.protocols is not None and name not in rules.protocols:
            allowed = listed(rules.protocols) or "none"
            yield f"It uses the {name} protocol, and protocols allows {allowed}"
        if rows is not None and rows < (rules.min_rows or 0):
            yield f"Your table gives {counted(rows, 'row')}, and min_rows is {rules.min_rows}"
        if components > (most := rules.max_components or math.inf):
            up_to = "up to " * bool(plan.explain)
            yield f"It asks for {up_to}{components} components, and max_components is {most}"
        if rho is None and dither < (rules.min_dither or 0):
            yield f"Its dither is {dither:g}, and min_dither is {rules.min_dither:g}"
        if rules.max_epsilon is None:
            return
        if rho is not None:
            if _epsilon(plan, earlier, rho) > rules.max_epsilon:
                yield f"{_spending(plan, earlier, rho)}, and max_epsilon is {rules.max_epsilon:g}"
        elif plan.protocol.differentially_private:
            yield "A seeded run or a plug-in has no epsilon that can be counted against max_epsilon"
        elif rules.protocols is None:
            yield (
                f"The {name} protocol has no epsilon, so it cannot keep to max_epsilon. To allow "
                "it all the same, name it in protocols"
            )

    def standing(self, plan: Plan, rows: int | None, earlier: Sequence[Use]) -> Iterator[str]:
        """For the screen, once the study has passed."""
        rules, rho = self.rules, cost(plan)
        yield f"The study breaks no rule in {self.path}."
        if rows is None and rules.min_rows:
            yield "min_rows was not checked, because no table was given."
        if rules.min_rows and plan.scenario.data.rows == "shared":
            yield "min_rows is checked again on the shared rows, once the ids have been matched."
        if self.ledger:
            yield f"The ledger {self.ledger.path} lists {counted(len(earlier), 'earlier run')}."
        if rho is None:
            return
        if self.ledger or rules.max_epsilon is not None:
            limit = "" if rules.max_epsilon is None else f", of the {rules.max_epsilon:g} allowed"
            yield f"{_spending(plan, earlier, rho)}{limit}."
        if rules.min_dither:
            yield "min_dither does not apply, because the guarantee does not rest on dither."

    def gaps(self, plan: Plan, earlier: Sequence[Use]) -> Iterator[str]:
        """Where a rule promises less than it seems to."""
        if self.rules.max_components and plan.reads("scree") and plan.scenario.protocol.scree:
            yield "max_components limits the vectors alone: protocol.scree gives every eigenvalue."
        elif self.rules.max_components and plan.scenario.protocol.solver != TRENT:
            yield "max_components limits the vectors alone: the solver sees every eigenvalue."
        if self.rules.max_epsilon is None:
            return
        if cost(plan) is None:
            yield "max_epsilon does not limit this run, because its protocol has no epsilon."
        elif not self.ledger:
            yield "The policy names no ledger, so max_epsilon limits this run alone, not the total."
        elif exact := sum(use.rho is None for use in earlier):
            yield f"That epsilon leaves out {counted(exact, 'earlier run')} with no guarantee."


def read_policy(path: Path, protocol: str) -> Policy:
    """`protocol` is the study's, which may be a plug-in."""
    rules = convert(read_toml(path), Rules, str(path))
    known = {protocol, *(each.name for each in BUILT_IN)}
    if rules.protocols and protocol not in rules.protocols:  # Other names may be other plug-ins'.
        for name in set(rules.protocols) - known:
            raise InputError(
                f"{path}: protocols does not allow {protocol!r}, and there is no protocol "
                f"{name!r}. {suggestion(name, sorted(known))}"
            )
    # Or else each link to one policy would have a ledger of its own, and so a budget.
    folder = (path.resolve() if path.is_symlink() else path).parent
    ledger = Ledger(folder / system_path(rules.ledger)) if rules.ledger else None
    return Policy(path, rules, ledger)


def _delta(plan: Plan) -> float:
    return min(_DELTA, plan.scenario.privacy.delta)


def _epsilon(plan: Plan, earlier: Sequence[Use], rho: float) -> float:
    total = rho + sum(use.rho or 0 for use in earlier)
    return budget.epsilon_of(total, _delta(plan)) if total else 0.0


def _spending(plan: Plan, earlier: Sequence[Use], rho: float) -> str:
    before, after = (_epsilon(plan, earlier, more) for more in (0, rho))
    own = ", counting your own noise alone" * (plan.scenario.privacy.honest_parties > 1)
    if (rows := _most_rows(plan)) > 1:
        own += f", for a person with {rows:,} rows"
    return (
        f"This run takes the epsilon that you have spent from {before:.3g} to {after:.3g} "
        f"(at delta = {_delta(plan):g}{own})"
    )
