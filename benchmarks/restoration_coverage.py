"""How often power is on by the times given at hour 0, over simulated days on random storms with shedding.

python -m benchmarks.restoration_coverage ieee33 --storms 100
python -m benchmarks.restoration_coverage mv_oberrhein --storms 100 --short-search

Each storm has its own damage, trips, repair times and weather. The times are those of `gridmend restoration` on the
day's first plan. Power is on at a bus from the first interval in which over 0.1% of its demand is met. Every bus with a
load counts, unless its estimate lies beyond the horizon, where a day cannot settle it. A storm has shedding if a bus
gets less than its demand while a source could reach it.
"""

import argparse
import itertools
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import gridmend
from gridmend.desk.restoration import restored_hours
from gridmend.desk.restoration.pickup import LEAST_SHARE
from gridmend.grid.case import Case
from gridmend.grid.series import Floats, demand_kw
from gridmend.optimizer import LOOP, solve
from gridmend.optimizer.plan import Plan
from gridmend.sim.loop.day import run_day
from gridmend.sim.policies.protocol import Observation
from gridmend.sim.runs.run import Run
from gridmend.sim.runs.store import load_run, save_run

_SAME_H = 1 / 120  # the simulator's clock ticks in seconds
_SETTINGS = ("operation.power_flow=linear", "uncertainty.repair_error=0.3")
_PAPER_OPERATION = gridmend.load_case("ieee33").operation
_ESTIMATES = {"on_p50_hour": "On, P50", "on_p90_hour": "On, P90", "p90_hour": "Could be supplied, P90"}


class ShortSearch:
    """The `deterministic` policy, with a shorter search for switch states, which is most of a congested day."""

    effort = replace(LOOP, switching_flows=50, from_scratch=replace(LOOP, switching_flows=200))

    def decide(self, observation: Observation) -> Plan:
        case = observation.case.model_copy(update={"objective": observation.case.objective.replace(risk_weight=0.0)})
        return solve(
            case,
            observation.state,
            observation.forecast(),
            effort=self.effort,
            previous=observation.previous,
            handover=observation.handover,
        )


@dataclass(frozen=True)
class Day:
    """By bus with a load."""

    estimates: pd.DataFrame
    on_h: Floats
    has_shedding: bool
    violations: int


def feeder(name: str) -> Case:
    if name != "mv_oberrhein":
        return gridmend.load_case(name)
    import pandapower.networks

    return gridmend.import_feeder(pandapower.networks.mv_oberrhein()).case.replace(operation=_PAPER_OPERATION)


def run_of(case: Case, seed: int, short_search: bool, runs: Path | None) -> Run:
    folder = runs and runs / f"storm-{seed}"
    if folder and folder.exists():
        if (run := load_run(folder)).case != case:
            sys.exit(f"{folder} holds another storm. Give a new folder.")
        return run
    run = run_day(case, ShortSearch() if short_search else "deterministic", seed=seed)
    if folder:
        save_run(run, folder)
    return run


def day_of(run: Run) -> Day:
    case = run.case
    hours = np.array([step.hour for step in run.executed_steps])
    wanted_kw, met_kw = demand_kw(case)[hours.astype(int)], run.dispatch.restored_kw[0]
    is_on, has_load = met_kw > LEAST_SHARE * wanted_kw, wanted_kw.any(axis=0)
    on_h = np.where(is_on.any(axis=0), hours[is_on.argmax(axis=0)], np.inf)
    is_shed = (met_kw < (1 - LEAST_SHARE) * wanted_kw) & (hours[:, None] >= restored_hours(case, run.repaired_h))
    estimates = gridmend.restoration_times(case, plan=run.decision_log[0].schedule).buses
    return Day(estimates[has_load], on_h[has_load], bool(is_shed.any()), len(run.violations))


def coverage_row(days: list[Day], column: str, horizon_h: float) -> str:
    """A Markdown row, with a 95% interval from resampling storms."""
    counts = []
    for day in days:
        estimate_h = day.estimates[column].to_numpy()
        late_h = day.on_h[estimate_h < horizon_h] - estimate_h[estimate_h < horizon_h]
        counts.append([(late_h < -_SAME_H).sum(), (abs(late_h) <= _SAME_H).sum(), (late_h > _SAME_H).sum()])
    early, tied, late = np.array(counts).T
    drawn = np.random.default_rng(0).integers(len(days), size=(2000, len(days)))
    low, high = np.quantile(early[drawn].sum(axis=1) / np.maximum((early + late)[drawn].sum(axis=1), 1), (0.025, 0.975))
    total, untied = max((early + tied + late).sum(), 1), early.sum() / max((early + late).sum(), 1)
    shares = f"{1 - late.sum() / total:.1%} | {tied.sum() / total:.1%} | {untied:.1%} ({low:.0%} to {high:.0%})"
    return f"| {_ESTIMATES[column]} | {total:,} | {shares} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("feeder", help="a case, or mv_oberrhein, which comes from pandapower")
    parser.add_argument("--storms", type=int, default=100, help="how many with shedding")
    parser.add_argument("--first", type=int, default=2000, help="the first seed; the estimate was fitted on lower ones")
    parser.add_argument("--faults", type=int, default=4)
    parser.add_argument("--hours", type=int, default=12)
    parser.add_argument("--grid-back-at", type=float, default=8, help="where the feeder has a substation")
    parser.add_argument("--short-search", action="store_true", help=ShortSearch.__doc__)
    parser.add_argument("--runs", type=Path, metavar="DIR", help="keep the simulated days here, and use them again")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    whole, days, played = feeder(arguments.feeder), [], 0
    storm = {"faults": arguments.faults, "crews": 2, "hours": arguments.hours, "set": [*_SETTINGS, *arguments.set]}
    for seed in itertools.islice(itertools.count(arguments.first), 10 * arguments.storms):
        back_h = arguments.grid_back_at if whole.substations else None
        case = gridmend.storm(whole, seed=seed, grid_back_at_hour=back_h, **storm).case
        day, played = day_of(run_of(case, seed, arguments.short_search, arguments.runs)), played + 1
        days += [day] * day.has_shedding
        if day.has_shedding and len(days) % 10 == 0:
            print(f"{len(days)} storms so far {coverage_row(days, 'on_p90_hour', arguments.hours)}", file=sys.stderr)
        if len(days) == arguments.storms:
            break
    if not days:
        parser.error(f"none of {played} storms had shedding")
    violations = sum(day.violations for day in days)
    print(f"{whole.name}: {len(days)} of {played} storms had shedding, with {violations} audit violations\n")
    print("| Estimate | Buses | Met | Tied | Met, ties aside (95% interval) |\n|---|--:|--:|--:|---|")
    for column in _ESTIMATES:
        print(coverage_row(days, column, arguments.hours))


if __name__ == "__main__":
    main()
