"""The estimator: its parameters, its fit, and the model that the fit leaves."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenveil.api import audit_run
from eigenveil.data.load import load_rows
from eigenveil.data.options import DataOptions
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError
from eigenveil.estimator.base import Estimator, NotFittedError
from eigenveil.estimator.dealing import deal, is_one_table
from eigenveil.estimator.parameters import fraction, scenario_keys
from eigenveil.estimator.running import Runner, cut, noise_warning
from eigenveil.estimator.scoring import Piece, Reader
from eigenveil.folder.run import Run
from eigenveil.matrix.blocks import Adjustment, make_block
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats
from eigenveil.running import python_warnings
from eigenveil.running.notices import security_warnings
from eigenveil.running.plan import Plan, make_plan
from eigenveil.running.python_warnings import warn
from eigenveil.scenario.file import flattened

if TYPE_CHECKING:
    from eigenveil.audit.findings import Audit

_UNPICKLED = ("run_", "_runner")


class PrivatePCA(Estimator):
    """PCA of several parties' data, computed by a simulated private protocol.

    `n_components` is a count, a fraction of the variance, or None for all. `parties` lets `fit`
    take one table: it names the column with each row's party, or says how many parties to deal
    the table to. `settings` takes any other scenario key. `out` keeps the run folder; otherwise
    it lasts as long as `run_`.

    `solver` is who solves under `protocol="rotated"`: "trent", or a party's name, which needs no
    neutral host. It names an actor, and not an algorithm as scikit-learn's `svd_solver` does.

    `dither`, `epsilon`, `delta`, `bounds` and `honest_parties` are the `[privacy]` keys; `bounds`
    is one pair, or a dict of pairs by column. Under `protocol="noisy"` every fit spends `epsilon`.
    """

    __metadata_request__fit: ClassVar = {"parties": True}

    def __init__(
        self,
        n_components: int | float | None = 1,
        *,
        protocol: str = "blind",
        solver: str = "trent",
        split: str = "samples",
        center: bool = True,
        standardize: bool | Literal["binomial"] = False,
        whiten: bool = False,
        parties: int | str | None = None,
        encryption: str = "auto",
        dither: float = 0.0,
        epsilon: float | None = None,
        delta: float = 1e-6,
        bounds: ArrayLike | Mapping[str, ArrayLike] | None = None,
        honest_parties: int = 1,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        out: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.n_components = n_components
        self.protocol = protocol
        self.solver = solver
        self.split = split
        self.center = center
        self.standardize = standardize
        self.whiten = whiten
        self.parties = parties
        self.encryption = encryption
        self.dither = dither
        self.epsilon = epsilon
        self.delta = delta
        self.bounds = bounds
        self.honest_parties = honest_parties
        self.random_state = random_state
        self.out = out
        self.settings = settings

    def fit(self, X: Any, y: object = None, parties: ArrayLike | None = None) -> Self:
        """`X` holds each party's data in a list or a dict by name, or it is one table.

        One table needs each row's party: in `parties` here, or by the parameter of that name.
        """
        plan, order = self._plan(X, parties)
        self._fit(plan, dealt=order is not None)
        return self

    def fit_transform(self, X: Any, y: object = None, parties: ArrayLike | None = None) -> Floats:
        """The scores of all rows: party after party, or for one table in its own order."""
        plan, order = self._plan(X, parties)
        if order is not None and plan.samples(plan.scenario.parties) != len(order):
            raise InputError(
                'missing = "drop" leaves out rows of X, so the scores would no longer line up '
                'with X and y. Drop those rows beforehand, or use missing = "mean"'
            )
        self._fit(plan, dealt=order is not None)
        scores = self._scores(self._reader.pieces(plan.dataset))
        return scores if order is None else scores[np.argsort(order)]

    def transform(self, X: Any) -> Floats:
        """The scores of one table, or of the parties' list. Named columns may be in any order."""
        self._require_fitted()
        return self._scores(self._reader.read(X))

    def inverse_transform(self, X: ArrayLike) -> Floats:
        names = tuple(self.get_feature_names_out())
        scores = dense(load_rows(X, names, False)) * self._spread()
        return np.asarray(scores @ self.components_ * self.scale_ + self.mean_)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        self._require_fitted()
        return np.array([f"privatepca{index}" for index in range(self.n_components_)], object)

    def audit(self, observers: Iterable[str | Sequence[str]] | None = None) -> "Audit":
        """What the run in `run_` leaked; see `audit_run`."""
        self._require_fitted()
        if not hasattr(self, "run_"):
            raise InputError(
                "this PrivatePCA has no run to audit. A pickle keeps only the model, because the "
                "run's transcripts hold the parties' rows. Audit before pickling, or fit with "
                "out=FOLDER and call eigenveil.audit_run(FOLDER)"
            )
        return audit_run(self.run_, observers)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        settings = flattened(self.settings) if isinstance(self.settings, Mapping) else {}
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = settings.get(("data", "missing")) == "mean"
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _UNPICKLED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(PrivatePCA._defaults() | state)
        if "components_" in state:
            vars(self).setdefault("privacy_", None)
        if "_features" in state:  # as version 0.1.0 pickled it
            options = DataOptions(missing=vars(self).pop("_missing"))
            self._reader = Reader(
                vars(self).pop("_features"), "feature_names_in_" in state, options
            )
            self._fill = state["mean_"]

    def __copy__(self) -> Self:
        """Unlike a pickle, a copy shares the run. Only the original may replace its folder."""
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))
        vars(twin).pop("_runner", None)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def _plan(self, X: Any, labels: ArrayLike | None) -> tuple[Plan, Indices | None]:
        """With it, if `X` is one table, the order in which the parties hold its rows."""
        if not isinstance(self.whiten, bool | np.bool_):
            raise InputError(f"whiten must be True or False, not {self.whiten!r}")
        keys, order = scenario_keys(self.get_params(), self._chosen()), None
        if labels is not None and self.parties is not None:
            raise InputError("parties is given both to PrivatePCA and to fit. Give only one")
        if labels is not None or self.parties is not None:
            if not is_one_table(X):
                raise InputError("parties is for one table in memory. Leave it out for this X")
            merged = flattened(keys)
            if merged.get(("data", "transpose")):
                raise InputError("with parties, X needs a row for each sample: transpose it first")
            X, order = deal(X, self.parties, labels, merged["data", "split"])
        elif not isinstance(X, str | os.PathLike | Mapping | Sequence):
            raise InputError(
                f"give each party's data in a list or a dict by name, not one {type(X).__name__}. "
                "For one table, say who holds each row: fit(X, parties=labels), "
                'PrivatePCA(parties="a column"), or PrivatePCA(parties=3) to deal the rows out'
            )
        plan = make_plan(X, keys, dealt=order is not None)
        if not plan.scenario.protocol.release_variance:
            raise InputError("PrivatePCA needs the eigenvalues: protocol.release_variance is false")
        return plan, order

    def _fit(self, plan: Plan, *, dealt: bool) -> None:
        said = python_warnings.give(plan)
        self.run_ = self._run(plan)
        result, scenario = self.run_.result, plan.scenario
        if result.privacy and (share := fraction(self.n_components)):
            result = cut(result, share)
        assert result.eigenvalues is not None
        assert result.explained_variance is not None
        assert result.mean is not None
        assert result.scale is not None
        self.components_ = result.components
        self.explained_variance_ = result.explained_variance
        self.explained_variance_ratio_ = result.explained_variance_ratio
        self.singular_values_ = np.sqrt(result.eigenvalues)
        self.mean_, self.scale_ = result.mean, result.scale
        self.n_components_, self.n_features_in_ = result.components.shape
        self.n_samples_, self.privacy_ = result.samples, result.privacy
        self._fill = result.mean if result.fill is None else result.fill
        self._reader = Reader(
            result.features,
            plan.dataset.named,
            scenario.data,
            offered=plan.dataset.features,
            parties={} if dealt else {party.name: party for party in scenario.party},
            dealt=dealt,
            party_column=self.parties if isinstance(self.parties, str) else None,
            alleles=result.alleles,
            private=plan.protocol.differentially_private,
        )
        vars(self).pop("feature_names_in_", None)
        if plan.dataset.named:
            self.feature_names_in_ = np.array(result.features, object)
        # Where the data decided how many components there are, more may be due for that many.
        said = python_warnings.give(plan.asking(self.n_components_), self.run_, said)
        said.update(security_warnings(scenario))
        for warning in (*result.warnings, *self.run_.notes):
            if warning not in said:
                warn(warning)
        if doubt := noise_warning(result, fraction(self.n_components)):
            warn(doubt)

    def _run(self, plan: Plan) -> Run:
        runner: Runner = vars(self).setdefault("_runner", Runner())
        before = dict(runner.written)
        try:
            share = fraction(self.n_components)
            # Under a budget, a second run would spend it again.
            if self.n_components is None or (share and plan.protocol.differentially_private):
                return runner.run_all(plan, self.out)
            if share:
                return runner.run_until(plan, self.out, share)
            return runner.run(plan, self.out)
        except BaseException:
            if any(runner.written[folder] != stamps for folder, stamps in before.items()):
                # The earlier model's run is gone, and an audit must not take this one for it.
                for name in [name for name in vars(self) if name.endswith("_")]:
                    delattr(self, name)
            raise

    def _scores(self, pieces: Sequence[Piece]) -> Floats:
        parts = []
        for rows, at in pieces:
            mean = self.mean_[at]
            adjustment = Adjustment(mean, np.zeros_like(mean), 1 / self.scale_[at], self._fill[at])
            parts.append(make_block(rows, adjustment, "samples").project(self.components_.T[at]))
        scores = np.vstack(parts) if self._reader.by_samples else sum(parts)
        return np.asarray(scores / self._spread())

    def _spread(self) -> Floats:
        """What `whiten` divides by. A component without variance is left as it is."""
        variance = self.explained_variance_
        return np.sqrt(np.where((variance > 0) & self.whiten, variance, 1.0))

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("this PrivatePCA is not fitted yet: call fit first")
