"""`Run`: the descent from one start, and what it has reached."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np
import optax
from jaxtyping import ArrayLike

import jaxvol as jv
from calibrate.fitting.coordinates import Coordinates
from calibrate.fitting.descent import TRAIL, Descent, advance, begin
from calibrate.fitting.gauss_newton import Local
from calibrate.fitting.objective import Objective
from jaxvol.devices import to_device, to_host

_WINDOW = 20  # steps
_LEAST_GAIN, _IMMATERIAL = 1e-3, 2e-6  # over those steps: a share of the error, and an error
_CAUTION = 1e3


class Linearisation(NamedTuple):
    """Coordinates around a fitted model, and the loss to second order in them, as NumPy arrays."""

    coordinates: Coordinates
    local: Local

    def without_clock(self) -> "Linearisation":
        """In the model's coordinates alone, with the clock following each move of theirs."""
        coordinates, (x, loss, gradient, curvature) = self
        if coordinates.clock is None:
            return self
        own = slice(coordinates.model_size)
        free = own.stop + np.flatnonzero(coordinates.faces(x)[own.stop :] == 0)
        follow = curvature[own, free] @ np.linalg.pinv(curvature[np.ix_(free, free)], hermitian=True)
        left = gradient[own] - follow @ gradient[free], curvature[own, own] - follow @ curvature[free, own]
        return Linearisation(coordinates.without_clock(), Local(x[own], loss, *left))


@dataclass
class Run:
    coordinates: Coordinates
    objective: Objective
    optimizer: optax.GradientTransformation | None
    descent: Descent
    history: list[float] = field(default_factory=list)  # the root of the best loss, after each step
    inherited: int = 0  # the entries of the history from earlier runs
    has_crept: bool = False  # in the run before, so that half the evidence will do
    is_settled: bool = False  # at a minimum for all purposes, though its loss may still creep

    @classmethod
    def of(
        cls,
        coordinates: Coordinates,
        objective: Objective,
        optimizer: optax.GradientTransformation | None,
        x: ArrayLike | None = None,
    ) -> "Run":
        coordinates, x = to_device((coordinates, coordinates.start if x is None else x))
        return cls(coordinates, objective, optimizer, begin(coordinates, x, optimizer))

    def on(self, objective: Objective, around: Coordinates | None = None) -> "Run":
        """A new run from the best point of this one, or from the start of new coordinates `around` it."""
        x = self.descent.best.x if around is None else None
        run = Run.of(around or self.coordinates, objective, self.optimizer, x)
        return replace(run, history=[*self.history], inherited=len(self.history), has_crept=self.is_creeping)

    def cautiously(self) -> "Run":
        """A new run from the same point, whose first steps move only what the quotes hold firmly."""
        run = self.on(self.objective)
        run.descent = run.descent._replace(state=run.descent.state._replace(damping=np.array(_CAUTION)))
        return run

    @property
    def converged(self) -> bool:
        return self.is_settled or self.descent.converged

    @property
    def is_creeping(self) -> bool:
        """Whether it is in one of the long, nearly level valleys that many parameters leave.

        Hundreds more steps would gain a percent, and drive the parameters to extremes for it.
        """
        window = _WINDOW // (1 + self.has_crept)
        if (
            self.optimizer is not None
            or not self.coordinates.has_valleys
            or len(self.history) - self.inherited <= window
        ):
            return False
        now = self.history[-1]
        gain = (self.history[-window - 1] - now) * _WINDOW / window
        return bool(gain < np.clip(_IMMATERIAL, _LEAST_GAIN * now, 10 * _LEAST_GAIN * now))

    @property
    def loss(self) -> float:
        return float(self.descent.best.loss)

    @property
    def steps(self) -> int:
        return int(self.descent.steps)

    def model(self) -> jv.Model:
        x = np.asarray(self.descent.best.x)
        model, clock = to_host((self.coordinates.model(x), self.coordinates.clock))
        return model if clock is None else clock.clocked(model, x[self.coordinates.model_size :])

    def linearisation(self) -> Linearisation:
        return to_host(Linearisation(self.coordinates, self.descent.best)).without_clock()

    def stepped(self, until: int) -> Descent:
        descent = advance(self.descent, np.array(until), self.coordinates, self.objective, self.optimizer)
        # A kept program's results are pinned to their device, and as its arguments would compile it anew.
        return to_host(descent) if self.optimizer is None else jax.block_until_ready(descent)

    def record(self, descent: Descent) -> None:
        taken = np.arange(self.steps, int(descent.steps)) + 1
        self.history += np.sqrt(np.asarray(descent.trail)[taken % TRAIL]).tolist()
        # Near a true minimum the last digits come ever faster. Elsewhere they are not worth the wait.
        is_slow = len(taken) > 1 and 10 * float(descent.slack) > float(self.descent.slack)
        self.is_settled = self.optimizer is None and descent.converged and is_slow
        self.descent = descent
