"""Private PCA with scikit-learn's interface, and without needing scikit-learn."""

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenveil.api import audit_run
from eigenveil.data.load import load_rows
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError
from eigenveil.matrix.blocks import Adjustment, make_block
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.simulation.blocking import block_on
from eigenveil.simulation.notices import security_warnings
from eigenveil.simulation.plan import Plan, make_plan
from eigenveil.simulation.simulate import raise_for_status, simulate
from eigenveil.text import printable, suggestion

if TYPE_CHECKING:
    from eigenveil.audit.findings import Audit

_KEYS = {
    "protocol": "protocol.name",
    "split": "data.split",
    "center": "data.center",
    "standardize": "data.standardize",
    "encryption": "protocol.encryption",
    "random_state": "seed",
}


class NotFittedError(InputError, AttributeError):
    """As in scikit-learn, both a `ValueError` and an `AttributeError`."""


class PrivatePCA:
    """PCA of several parties' data, computed by a simulated private protocol.

    `n_components=None` finds them all, one after another. `settings` takes any other dotted
    scenario key. `out` keeps the run folder; otherwise it lasts as long as `run_`.
    """

    def __init__(
        self,
        n_components: int | None = 1,
        *,
        protocol: str = "blind",
        split: str = "samples",
        center: bool = True,
        standardize: bool = False,
        encryption: str = "paillier",
        random_state: int | None = None,
        out: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.n_components = n_components
        self.protocol = protocol
        self.split = split
        self.center = center
        self.standardize = standardize
        self.encryption = encryption
        self.random_state = random_state
        self.out = out
        self.settings = settings

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        for name in params.keys() - known:
            raise InputError(f"PrivatePCA has no parameter {name!r}. {suggestion(name, known)}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (f"{k}={v!r}" for k, v in self.get_params().items() if v != defaults[k].default)
        return f"{type(self).__name__}({', '.join(changed)})"

    def fit(self, X: Sequence[Any] | Mapping[str, Any], y: object = None) -> Self:
        """`X` holds each party's array, sparse matrix or DataFrame, in a list or a dict by name."""
        self._fit(X)
        return self

    def fit_transform(self, X: Sequence[Any] | Mapping[str, Any], y: object = None) -> Floats:
        """The scores of all rows, in party order."""
        tables = [holding.values for holding in self._fit(X).dataset.holdings.values()]
        if self.split == "samples":
            return np.vstack([self._scores(table, slice(None)) for table in tables])
        ends = np.cumsum([0] + [table.shape[1] for table in tables])
        spans = map(slice, ends, ends[1:])
        return np.asarray(sum(map(self._scores, tables, spans)))

    def transform(self, X: Any) -> Floats:
        """The scores of rows over all the features. Named columns may come in any order."""
        self._require_fitted()
        rows = load_rows(X, self._features, hasattr(self, "feature_names_in_"), self._missing)
        return self._scores(rows, slice(None))

    def inverse_transform(self, X: ArrayLike) -> Floats:
        self._require_fitted()
        names = tuple(self.get_feature_names_out())
        scores = dense(load_rows(X, names, False))
        return np.asarray(scores @ self.components_ * self.scale_ + self.mean_)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        self._require_fitted()
        return np.array([f"privatepca{index}" for index in range(self.n_components_)], object)

    def audit(self, observers: Iterable[str | Sequence[str]] | None = None) -> "Audit":
        """What the fit leaked; see `audit_run`. The transcripts are in `run_`."""
        self._require_fitted()
        return audit_run(self.run_, observers)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), transformer_tags=TransformerTags())

    def _fit(self, X: Sequence[Any] | Mapping[str, Any]) -> Plan:
        plan = self._plan(X)
        folder = None if self.out is None else Path(self.out)
        run = block_on(partial(simulate, plan, folder))
        raise_for_status(run)
        result = run.result
        assert result.eigenvalues is not None
        assert result.mean is not None
        assert result.scale is not None
        self.run_ = run
        self.components_ = result.components
        self.explained_variance_ = result.explained_variance
        self.explained_variance_ratio_ = result.explained_variance_ratio
        self.singular_values_ = np.sqrt(result.eigenvalues)
        self.mean_, self.scale_ = result.mean, result.scale
        self.n_components_, self.n_features_in_ = result.components.shape
        self.n_samples_ = result.samples
        self._features = result.features
        self._missing: Literal["error", "mean"] = "error"
        if plan.scenario.data.missing == "mean" and plan.scenario.data.center:
            self._missing = "mean"
        vars(self).pop("feature_names_in_", None)
        if plan.dataset.named:
            self.feature_names_in_ = np.array(result.features, object)
        asked_for = set(security_warnings(plan.scenario))
        for warning in result.warnings:
            if warning not in asked_for:
                warnings.warn(printable(warning), stacklevel=3)
        return plan

    def _plan(self, X: Sequence[Any] | Mapping[str, Any]) -> Plan:
        settings = {key: getattr(self, name) for name, key in _KEYS.items()}
        plan = make_plan(
            X, {**settings, "protocol.components": self.n_components, **(self.settings or {})}
        )
        options, parties = plan.scenario.protocol, plan.scenario.parties
        if not options.release_variance:
            raise InputError("PrivatePCA needs the eigenvalues: protocol.release_variance is false")
        if self.n_components is not None:
            return plan
        every = min(plan.setting(parties).shared_side, plan.split_side(parties))
        options = msgspec.structs.replace(options, components=every)
        return replace(plan, scenario=msgspec.structs.replace(plan.scenario, protocol=options))

    def _scores(self, rows: Matrix, columns: slice) -> Floats:
        mean = self.mean_[columns]
        adjustment = Adjustment(mean, np.zeros_like(mean), 1 / self.scale_[columns], fill=mean)
        return make_block(rows, adjustment, "samples").project(self.components_.T[columns])

    def _require_fitted(self) -> None:
        if not hasattr(self, "components_"):
            raise NotFittedError("this PrivatePCA is not fitted yet: call fit first")
