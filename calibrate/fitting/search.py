"""The search over many starts: a race on ever larger parts of the surface, and a final on all of it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import optax

import jaxvol as jv
from calibrate.fitting.blocks import ROWS, WIDTH
from calibrate.fitting.clock import Speeds
from calibrate.fitting.coordinates import Coordinates
from calibrate.fitting.objective import Objective, loss_of
from calibrate.fitting.runs import Linearisation, Run
from calibrate.fitting.surface import Surface
from calibrate.fitting.thinning import fewer_expiries, fewer_strikes
from calibrate.options import Options
from calibrate.threads import side_by_side
from jaxvol.devices import to_host

# Steps in all, and the share of the runs that then goes on: on a few expiries, and then on all of them.
_HEATS = ((20, 0.75), (40, 0.6), (70, 0.6))
_SEMIFINALS = ((10, 0.6), (30, 0.5), (70, 1.0))
_STEPS_BETWEEN_REPORTS = 10
_ROUGH, _USUAL = 4, 8  # panels: enough to steer by, as the result is priced afresh
FINER_PANELS = (20, 64)


class Progress(NamedTuple):
    """What `fit` tells its `progress` callback."""

    model: str
    stage: str
    steps: int  # so far, over all starts
    error: float  # the root of the loss of the current run; NaN before the first step


class OutOfTimeError(Exception):
    pass


@dataclass
class Search:
    """One model's search. `best` is always the best run so far, so that it can be stopped at any moment."""

    name: str
    surface: Surface
    options: Options
    optimizer: optax.GradientTransformation | None
    progress: Callable[[Progress], None]
    deadline: float
    best: Run | None = None
    finalists: list[Run] = field(default_factory=list)
    steps: int = 0

    def __post_init__(self) -> None:
        self._whole = Objective.of(self.surface, self.options, _USUAL)
        self._clock = Speeds.of(self.surface).padded() if self.options.clock else None

    def around(self, model: jv.Model) -> Coordinates:
        return Coordinates.around(model, self.options, self._clock)

    def run(self, starts: list[tuple[Coordinates, np.ndarray]], fallbacks: list[Coordinates]) -> None:
        """`fallbacks` skip the race: the result is no worse than any of them."""
        self.progress(Progress(self.name, "compiling", 0, math.nan))
        stage = f"fitting all {len(self.surface.vol):,} quotes"
        if len(starts) > 1:
            self.finalists = [run.on(self._whole) for run in self._race(starts)]
        else:
            self.finalists = [Run.of(starts[0][0], self._whole, self.optimizer, starts[0][1])]
        self._advance([Run.of(each, self._whole, self.optimizer) for each in fallbacks], 1, stage)
        self._advance(self.finalists, 1, stage)
        if self.best is None or self.best.objective is not self._whole:
            raise ValueError(
                f"{self.name} cannot price these quotes from its start: give another, or free more parameters"
            )
        self._finish(stage)

    def _race(self, starts: list[tuple[Coordinates, np.ndarray]]) -> list[Run]:
        """The runs that reached the semifinal, best first."""

        def rounds(runs: list[Run], schedule: Sequence[tuple[int, float]], fewest: int) -> list[Run]:
            for steps, share in schedule:
                self._advance(runs, steps, f"racing {len(starts)} starts")
                runs = _distinct(runs)[: max(fewest, math.ceil(share * len(runs)))]
            return runs

        smooth = fewer_strikes(self.surface, WIDTH)
        heat, semifinal = (
            Objective.of(part, self.options, _ROUGH, goal=1e-6)
            for part in (fewer_expiries(smooth, ROWS), smooth)
        )
        runs = rounds(
            [Run.of(coordinates, heat, self.optimizer, x) for coordinates, x in starts], _HEATS, fewest=3
        )
        runs = [run.on(semifinal) for run in runs]
        rounds(runs, _SEMIFINALS, fewest=2)
        return _distinct(runs)

    def runners_up(self) -> list[Run]:
        """The finalists, best first, but for those too far behind to be worth pricing afresh."""
        assert self.best is not None
        most = 1.25 * math.sqrt(self.best.loss) + 3e-4
        return sorted((run for run in self.finalists if math.sqrt(run.loss) < most), key=lambda run: run.loss)

    def linearise(self, model: jv.Model) -> Linearisation:
        """On the whole surface. A first step only evaluates its start, and is already compiled."""
        run = Run.of(self.around(model), self._whole, self.optimizer)
        run.record(run.stepped(1))
        return run.linearisation()

    def agrees_with(self, model_vol: np.ndarray) -> bool:
        """Whether the loss that the search minimised is the one that these accurate vols give."""
        assert self.best is not None
        coordinates, found = to_host((self.best.coordinates, self.best.descent.best))
        errors = found._replace(loss=loss_of(model_vol, self.surface, self.options))  # type: ignore[arg-type]
        exact = math.sqrt(coordinates.with_pulls(errors, self.options.pull).loss)
        return abs(exact - math.sqrt(self.best.loss)) < 1e-3 * exact + 1e-7

    def refine(self, panels: int) -> None:
        """Go on with a finer rule, for a model on which the usual one proved too coarse."""
        assert self.best is not None
        self._whole = Objective.of(self.surface, self.options, panels)
        self._restart(self.best.on(self._whole), "refining")
        self._finish("refining")

    def _finish(self, stage: str) -> None:
        assert self.best is not None
        self._descend(stage)
        # A run can stall where its coordinates pinch, as at two equal eigenvalues. New ones around it do not.
        for _ in range(3):
            if self.best.converged or not self.best.descent.finished or self.options.pull:
                return
            self._restart(self.best.on(self._whole, self.around(self.best.model())), stage)
            self._descend(stage)

    def _descend(self, stage: str) -> None:
        assert self.best is not None
        self._advance([self.best], self.options.max_steps, stage)
        if self.best.is_creeping and not self.best.converged:
            # It stops on the valley's floor, where standard errors and the risk to the quotes hold.
            self._advance([self.best.cautiously()], 4, stage)
            self.best.is_settled = True

    def _restart(self, run: Run, stage: str) -> None:
        assert self.best is not None
        run.descent = run.descent._replace(steps=self.best.descent.steps - 1)
        self._advance([run], run.steps + 1, stage)
        self.best = run if math.isfinite(run.loss) else self.best

    def _advance(self, runs: list[Run], until: int, stage: str) -> None:
        # Other optimisers need many times the steps of Gauss-Newton to show a start's worth.
        pace = 1 if self.optimizer is None else 4
        until = min(until * pace if until > 1 else 1, self.options.max_steps)
        while going := [run for run in runs if run.steps < until and not self._is_done(run)]:
            going = going if self.steps else going[:1]  # which compiles, alone
            tasks = [(run, min(until, run.steps + _STEPS_BETWEEN_REPORTS * pace)) for run in going]
            self._check_time()
            # One step is too small to fill two cores.
            for run, descent in zip(going, side_by_side(Run.stepped, tasks), strict=True):
                self.steps += int(descent.steps) - run.steps
                run.record(descent)
                if math.isfinite(run.loss) and (self.best is None or self._rank(run) < self._rank(self.best)):
                    self.best = run
                self.progress(Progress(self.name, stage, self.steps, math.sqrt(run.loss)))
                self._check_time()

    def _check_time(self) -> None:
        if self.best is not None and time.monotonic() > self.deadline:
            raise OutOfTimeError

    def _is_done(self, run: Run) -> bool:
        may_rest = run.inherited > 0 or run.objective is self._whole  # in a heat it may yet leave a plateau
        return bool(run.descent.finished) or run.is_settled or (may_rest and run.is_creeping)

    def _rank(self, run: Run) -> tuple[bool, float]:
        return run.objective is not self._whole, run.loss


def _distinct(runs: list[Run]) -> list[Run]:
    """Best first, without those that have found the same minimum as a better one."""
    runs = sorted(runs, key=lambda run: run.loss)
    return runs[:1] + [run for before, run in pairwise(runs) if run.loss > (1 + 1e-4) * before.loss]
