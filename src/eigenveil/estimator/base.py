"""What every scikit-learn estimator does, on its own base classes if it is installed."""

import inspect
from typing import TYPE_CHECKING, Any, Self

from eigenveil.errors import InputError
from eigenveil.text import suggestion


class _Alone:
    def set_output(self, *, transform: str | None = None) -> Self:
        raise InputError("set_output needs scikit-learn, which is not installed")


if TYPE_CHECKING:
    _Transformer = _Alone
    _NotFitted = AttributeError
else:
    try:
        from sklearn.base import BaseEstimator, TransformerMixin
        from sklearn.exceptions import NotFittedError as _NotFitted
    except ImportError:
        _Transformer, _NotFitted = _Alone, AttributeError
    else:

        class _Transformer(TransformerMixin, BaseEstimator):
            pass


class NotFittedError(InputError, _NotFitted):
    """A `ValueError`, an `AttributeError` and, if it is installed, scikit-learn's own error."""


class Estimator(_Transformer):
    """Its parameters are those of `__init__`, and it knows which of them the user chose."""

    _given: frozenset[str]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # By the time `__init__` runs, protocol="blind" looks the same as no choice at all.
        self = super().__new__(cls)
        self._given = frozenset([*list(cls._defaults())[: len(args)], *kwargs])
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._defaults()}

    def set_params(self, **params: Any) -> Self:
        known = self._defaults()
        for name in params.keys() - known:
            kind = type(self).__name__
            raise InputError(f"{kind} has no parameter {name!r}. {suggestion(name, known)}")
        vars(self).update(params, _given=self._given.union(params))
        return self

    def __repr__(self) -> str:
        changed = (f"{name}={value!r}" for name, value in self._changed().items())
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_clone__(self) -> Self:
        clone: Self = super().__sklearn_clone__()  # type: ignore[misc]
        clone._given = self._given
        return clone

    def _chosen(self) -> frozenset[str]:
        return self._given.union(self._changed())

    def _changed(self) -> dict[str, Any]:
        defaults = self._defaults()
        return {k: v for k, v in self.get_params().items() if repr(v) != repr(defaults[k])}

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        _, *parameters = inspect.signature(cls.__init__).parameters.values()
        return {parameter.name: parameter.default for parameter in parameters}
