"""A worker's job: one day for every arm. It touches no file, so a worker may be on another machine.

The loop is imported on first use: the process that only hands out tasks starts a second sooner without the solver.
"""

import dataclasses
import pickle
import threading
import traceback
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

from gridmend.grid.case import Case
from gridmend.grid.series import Floats
from gridmend.optimizer.timeline import step_means
from gridmend.scenarios.hazards import Storms
from gridmend.scenarios.weather.history import with_forecast
from gridmend.sim.loop.draws import draw_truth
from gridmend.sim.montecarlo import store
from gridmend.sim.montecarlo.records import Day, Manifest, Outcome
from gridmend.sim.policies import Policy
from gridmend.sim.runs.records import Opening
from gridmend.sim.runs.run import Run
from gridmend.sim.runs.store import pack_run
from gridmend.sim.runs.truth import Truth
from gridmend.sim.stored import package_versions, processor, source_fingerprint

# A worker gets a pickle and loads it for each run, which resets the globals of a user's module too. The user's own
# process gets the object, since loading a pickled class there would replace the methods of the original.
Sent = Policy | bytes

# A Dask worker may have several threads, and building a model is not thread-safe.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class OpeningTask:
    manifest: str  # JSON, which a worker parses only once
    arm: int
    policy: Sent


@dataclass(frozen=True, eq=False)
class DayTask:
    manifest: str
    day: int
    policies: tuple[Sent, ...]
    openings: tuple[Opening | None, ...]
    forecast_kw: Floats | None = None  # these two: of a historical day
    actual_kw: Floats | None = None


@dataclass(frozen=True, eq=False)
class PlayedDay:
    archive: bytes
    record: Day


@lru_cache(maxsize=1)
def _parsed(manifest: str) -> Manifest:
    return Manifest.model_validate_json(manifest)


def _received(policy: Sent) -> Policy:
    return pickle.loads(policy) if isinstance(policy, bytes) else policy


def play_opening(task: OpeningTask) -> Opening | None:
    from gridmend.sim.loop.day import prepare_opening

    manifest = _parsed(task.manifest)
    case = manifest.settings.arms[task.arm].variant or manifest.case
    with _ONE_AT_A_TIME:
        try:
            return prepare_opening(case, _received(task.policy), seed=manifest.settings.seed)
        except Exception:  # each day now makes this decision itself, and reports the error as its own
            return None


def play_day(task: DayTask) -> PlayedDay:
    from gridmend.sim.loop.day import run_day

    manifest = _parsed(task.manifest)
    settings = manifest.settings
    outcomes, members = [], {}
    with _ONE_AT_A_TIME:
        day_of = cache(partial(_case_and_truth, manifest, task))
        for index, arm in enumerate(settings.arms):
            options: dict[str, Any] = {"seed": settings.seed, "day": task.day, "opening": task.openings[index]}
            try:
                case, truth = day_of(arm.variant or manifest.case, arm.hardened)
                run = run_day(case, _received(task.policies[index]), truth=truth, **options)
            except (Exception, SystemExit) as error:  # a user's policy may raise anything
                outcomes.append(Outcome(error=f"{type(error).__name__}: {error}", traceback=traceback.format_exc()))
                continue
            run = dataclasses.replace(run, settings=run.settings.replace(policy=arm.policy))
            outcomes.append(_outcome(run, by_hazard=settings.hazard is not None))
            members[store.run_member(index)] = pack_run(run)
            if settings.case_changes_daily:
                members[store.case_member(index)] = case.model_dump_json(exclude_defaults=True).encode()
    return _played(task, tuple(outcomes), members)


def lost_day(task: DayTask) -> PlayedDay:
    """The record of a day that no worker survived."""
    outcome = Outcome(error="Its worker died more than once: a crash, or too little memory.")
    return _played(task, (outcome,) * len(task.policies), {})


def _played(task: DayTask, outcomes: tuple[Outcome, ...], members: dict[str, bytes]) -> PlayedDay:
    """The policies came with the task, but gridmend is this process's own."""
    code = _parsed(task.manifest).replace(source=source_fingerprint()).code
    record = Day(day=task.day, outcomes=outcomes, versions=package_versions(), code=code, processor=processor())
    return PlayedDay(store.pack_day(record, members), record)


def _case_and_truth(manifest: Manifest, task: DayTask, case: Case, hardened: tuple[str, ...]) -> tuple[Case, Truth]:
    """The case that the policy believes, and the day that it meets."""
    settings = manifest.settings
    if settings.hazard:
        case = Storms(case, settings.hazard.hardening(hardened)).case_on(settings.seed, task.day)
    if task.forecast_kw is not None:
        case = with_forecast(case, task.forecast_kw)
    real = case.replace(uncertainty=settings.true_uncertainty) if settings.true_uncertainty else case
    truth = draw_truth(real, settings.seed, task.day, available_kw=task.actual_kw)
    if settings.history:
        return case, dataclasses.replace(truth, source=f"{settings.history.dates[task.day]} in {settings.history.file}")
    if settings.true_uncertainty:
        return case, dataclasses.replace(truth, source="drawn from another error model than the case's")
    return case, truth


def _outcome(run: Run, *, by_hazard: bool) -> Outcome:
    served_kw = step_means(run.executed_steps, run.case.horizon.step_hours, run.dispatch.total_restored_kw[0])
    return Outcome(
        metrics=run.metrics,
        served_kw=tuple(served_kw.round(3).tolist()),
        broken_lines=tuple(fault.line for fault in run.case.faults if by_hazard),
        solve_seconds=round(sum(run.solve_seconds), 4),
        longest_solve_seconds=round(max(run.solve_seconds, default=0.0), 4),
        refusal=next((event.text for event in run.event_log if event.kind == "refusal"), ""),
    )
