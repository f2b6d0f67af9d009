"""The law of a jump's size: it owns its transform, its moments and its sampler."""

import inspect
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..contracts.jumps import JumpMeasure
from ..contracts.normal_mixture import NormalMixture
from ..contracts.parametrised import Parametrised, address, is_built_in, labelled
from ..helpers.arrays import Complexes, Floats, Ints
from ..helpers.errors import InputError
from ..helpers.seeds import generator
from ..helpers.values import Box, refuse_unknown
from .moments import moments_of
from .size import Size

_LABEL = "jumps."  # Before the name of a parameter, among those of a model.
_TRIAL_DRAWS = 8192
_checked: set[type] = set()


class JumpLaw(Parametrised, JumpMeasure):
    """The law of one random size, or of several together. List its `Parameter`s, and define `mgf` and `sample`.

    Its moments follow from `mgf`. The first law of a class compares the two methods.

    Parameters
    ----------
    **values
        The parameters that differ from their defaults, by name.
    """

    law: ClassVar[str]  # Of a built-in one, in a study file.

    def _read_parameters(self) -> None:
        super()._read_parameters()
        if is_built_in(kind := type(self)) or kind in _checked:
            return
        _checked.add(kind)
        try:
            self._compare_sampler()
            for other in self._far_from_here():
                other._compare_sampler()
        except BaseException:
            _checked.remove(kind)
            raise

    @property
    def box(self) -> Box:
        """Where estimators search, by the names of the parameters."""
        return super().search_box()

    def search_box(self) -> Box:
        return {_LABEL + name: limits for name, limits in self.box.items()}

    def parameters(self) -> dict[str, float]:
        return {_LABEL + name: labelled(self, name) for name in self.box}

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        own = {label.removeprefix(_LABEL): value for label, value in values.items()}
        refuse_unknown(own, self.box, f"parameter of {type(self).__name__}")
        return type(self)(**self._fields() | self._changed_fields(own))

    if TYPE_CHECKING:
        mgf: Any
        sample: Any
    else:

        @abstractmethod
        def mgf(self, *s: Any) -> Any:
            """The moment generating function.

            For exact prices it may use `+ - * / **` and NumPy's `sqrt`, `exp` and `log`, with real constants.

            Parameters
            ----------
            *s
                A complex array for each size x. Name them one by one.

            Returns
            -------
            ndarray
                E[exp(s1 x1 + s2 x2 + ...)].
            """

        @abstractmethod
        def sample(self, *uniforms: Floats) -> Any:
            """The sizes that uniform random numbers stand for, as a quantile function gives them.

            Parameters
            ----------
            *uniforms
                Independent arrays of one shape, strictly between 0 and 1. Name as many as a draw needs, one by one.

            Returns
            -------
            ndarray or tuple
                An array of that shape for each size.
            """

    def is_finite(self, *real_parts: Floats) -> Any:
        """Where the expectation in `mgf` exists. By default everywhere.

        Parameters
        ----------
        *real_parts
            Those of the arguments of `mgf`.

        Returns
        -------
        ndarray or bool
            True where it exists.
        """
        return True

    def draw(self) -> Any:
        """A new random size of this law for a `Jump`, independent of every other draw.

        Returns
        -------
        Size or tuple
            One for each argument of `mgf`. Sizes can be added, and multiplied by numbers.
        """
        source = object()
        sizes = tuple(Size({(source, place): 1.0}, {source: self}) for place in range(self.dimension))
        return sizes[0] if len(sizes) == 1 else sizes

    def transform(self, *arguments: Any) -> Any:
        """`mgf`, with NaN where it is infinite.

        Parameters
        ----------
        *arguments
            Real or complex numbers or arrays, one for each size.

        Returns
        -------
        ndarray
            Of their common shape.
        """
        arrays = [np.asarray(each) for each in arguments]
        with np.errstate(all="ignore"):
            values = np.where(self.is_finite(*(each.real for each in arrays)), self.mgf(*arrays), np.nan)
        at_zero = np.all(np.broadcast_arrays(*(each == 0 for each in arrays)), axis=0)
        return np.where(at_zero, 1.0, values)[()]  # There a formula may be 0 / 0.

    def mean_return(self) -> float:
        """The mean proportional move of the price.

        Returns
        -------
        float
            E[e^jump - 1].
        """
        return float(np.real(self.transform(1.0))) - 1

    def spec(self) -> dict[str, Any]:
        """The law as plain data.

        Returns
        -------
        dict
            The table that a model takes as `jumps`.
        """
        return {"law": law_name(type(self))} | self._fields_as_table()

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return compensate(self.transform(g), g, self.mean_return(), envelope)

    def moment(self, order: int) -> float:
        return float(moments_of(self.transform, order)[-1])

    def divergence(self) -> float:
        return self.mean_return() - self.moment(1)

    @property
    def dimension(self) -> int:
        """How many sizes a draw has."""
        return _arguments(type(self), "mgf")

    @property
    def uniforms(self) -> int:
        """How many uniforms a draw takes."""
        return _arguments(type(self), "sample")

    def moves(self, uniforms: Floats) -> Floats:
        """`sample` from (uniforms, ...) to (dimension, ...).

        :meta private:
        """
        drawn = self.sample(*uniforms[: self.uniforms])
        sizes = drawn if self.dimension > 1 else [drawn]
        return np.array([np.broadcast_to(each, uniforms.shape[1:]) for each in sizes], dtype=float)

    def first_moments(self) -> tuple[Floats, Floats]:
        """E[x], (dimension,), and E[x x'], (dimension, dimension).

        :meta private:
        """
        if self.dimension == 1:
            return np.array([self.moment(1)]), np.array([[self.moment(2)]])

        def along(weights: Floats) -> Floats:
            return moments_of(lambda s: self.transform(*(weight * s for weight in weights)), 2)

        axes = np.eye(self.dimension)
        mean, square = np.transpose([along(axis) for axis in axes])
        second, root = np.diag(square), np.sqrt(square)
        for i, j in zip(*np.triu_indices(self.dimension, 1), strict=True):
            if root[i] > 0 and root[j] > 0:
                correlation = along(axes[i] / root[i] + axes[j] / root[j])[1] / 2 - 1
                second[i, j] = second[j, i] = correlation * root[i] * root[j]
        return mean, second

    def mixture(self) -> NormalMixture:
        """Nearly the law of the sizes. By default one normal law with its mean and covariance.

        :meta private:
        """
        return NormalMixture.single(*self.first_moments())

    def normal_mixture(self, factors: int) -> NormalMixture:
        return self.mixture().mapped(np.eye(1 + factors, 1))

    def signs(self) -> tuple[Any, Any]:
        """For each size, whether it can be negative, and whether it can be positive.

        :meta private:
        """
        drawn = self.moves(_trial_uniforms(self.uniforms)[:, :256])
        return (drawn < 0).any(axis=1), (drawn > 0).any(axis=1)

    def totals(self, count: Ints, random: np.random.Generator) -> tuple[Floats, Any]:
        """For conditional prices: what `count` jumps, (path, maturity), add to the log forward and to the variance.

        :meta private:
        """
        return drawn_totals(self, count, random), 0.0

    def _far_from_here(self) -> Iterator[Self]:
        """The law with each parameter in turn moved into its box. A default such as 1/2 can hide a mistake."""
        for name, limits in self.box.items():
            value = labelled(self, name)
            farther = limits[0] if value - limits[0] > limits[1] - value else limits[1]
            with suppress(InputError):
                moved = self.with_parameters({name: value + 0.4 * (farther - value)})
                if np.isfinite(moved.moves(_trial_uniforms(moved.uniforms))).all():
                    yield moved

    def _compare_sampler(self) -> None:
        name, drawn = type(self).__name__, self.moves(_trial_uniforms(self.uniforms))
        if len(drawn) != self.dimension or not np.isfinite(drawn).all():
            raise InputError(f"`sample` of {name} must give a finite size for each argument of its `mgf`.")
        scale = np.maximum(np.sqrt(np.mean(drawn**2, axis=1)), 1e-12)[:, None]
        frequencies = generator(0, "trial frequencies").uniform(0.2, 2.5, (self.dimension, 8)) / scale
        sampled = np.exp(1j * frequencies.T @ drawn).mean(axis=1)
        if not np.abs(self.transform(*(1j * frequencies)) - sampled).max() < 5 / np.sqrt(_TRIAL_DRAWS):
            raise InputError(
                f"`sample` and `mgf` of {name} are of two laws, so paths and prices would disagree. Correct one."
                f" They differ at {self!r}."
            )


def law_name(kind: type[JumpLaw]) -> str:
    return kind.law if is_built_in(kind) else address(kind)


def compensate(transform: Complexes, g: Complexes, mean_return: float, envelope: bool) -> Complexes:
    """J(g) from E[e^(g jump)]. The `envelope` runs along the crests of its real part."""
    if envelope:
        transform = np.abs(transform) + 1j * np.imag(transform)
    return transform - 1 - g * mean_return


def drawn_totals(sizes: Any, count: Ints, random: np.random.Generator) -> Floats:
    """The sum of the first `count` of each path's price jumps, (path, maturity)."""
    uniforms = random.random((count.max(), sizes.uniforms, len(count))).swapaxes(0, 1)
    totals = np.cumsum(sizes.moves(uniforms)[0], axis=0).T
    return np.take_along_axis(totals, count - 1, axis=1)


@cache
def _arguments(kind: type, method: str) -> int:
    return len(inspect.signature(getattr(kind, method)).parameters) - 1


@cache
def _trial_uniforms(count: int) -> Floats:
    """With the far tails among the first."""
    uniforms = generator(0, "trial uniforms").random((count, _TRIAL_DRAWS))
    uniforms[:, :16] = np.where(uniforms[:, :16] < 0.5, 1e-9, 1 - 1e-9)
    return uniforms
