"""Speed and plan quality: the figures of docs/performance.md."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import gridmend
from benchmarks.feeders import generated_case
from benchmarks.measure import Measured, measure, print_table, unit_seconds
from gridmend.grid.files import read_scenarios
from gridmend.optimizer import SolverError, initial_state, priority_routes, solve
from gridmend.optimizer.exact import solve_exact
from gridmend.scenarios.loading import BUNDLED
from gridmend.scenarios.weather import planning_scenarios
from gridmend.sim.montecarlo.statistics import mean

Row = tuple[object, ...]
REFERENCE_VALUES = {"ieee33": 52_705.2, "ieee69": 38_108.0, "ieee33-congested": 59_546.0}


def scenario_file(name: str) -> Path:
    return BUNDLED / f"{name.split('-')[0]}-scenarios.csv"


class Benchmarks:
    """Each public method prints one or more tables."""

    def __init__(self, scratch: Path, loop_days: int, exact_seconds: float, storms: Sequence[Path]) -> None:
        self._storms = storms
        self._scratch, self._loop_days, self._exact_seconds = scratch, loop_days, exact_seconds
        self._plans: dict[tuple[object, ...], Measured] = {}

    def _plan(self, *arguments: object, repeats: int = 1) -> Measured:
        if arguments not in self._plans:
            self._plans[arguments] = measure("plan", *arguments, "--json", repeats=repeats)
        return self._plans[arguments]

    def _bundled_plan(self, name: str) -> Measured:
        return self._plan(name, "--scenarios", scenario_file(name), repeats=3)

    def _generated(self, buses: int, faults: int, crews: int, hours: int = 48) -> Path:
        folder = self._scratch / f"generated-{buses}-{faults}-{crews}-{hours}"
        if not folder.exists():
            gridmend.write_case(generated_case(buses, faults, crews, hours), folder)
        return folder

    def speed(self) -> None:
        print_table("Speed", ("Work", "Seconds", "P", "Target", "Peak MB", "P was, s"), self._speed_rows())

    def _speed_rows(self) -> Iterator[Row]:
        units_s = [unit_seconds()]

        def row(work: str, target: str, run: Measured, seconds: float | None = None) -> Row:
            units_s.append(unit_seconds())  # a machine's speed drifts, so P is measured before and after each row
            seconds, unit_s = run.seconds if seconds is None else seconds, np.mean(units_s[-2:])
            return work, f"{seconds:.2f}", f"{seconds / unit_s:.2f}", target, f"{run.peak_mb:.0f}", f"{unit_s:.2f}"

        def days(count: int) -> Measured:
            options = "--policies", "cvar,deterministic", "--workers", 0, "--days", count
            return measure("compare", "ieee33", *options, "--out", self._scratch / f"days-{count}", "--json")

        yield row("`plan ieee33`", "0.6 P", self._plan("ieee33", repeats=3))
        one, eleven = days(1), days(11)
        further_s = (eleven.seconds - one.seconds) / 10
        yield row("A further day of `compare --policies cvar,deterministic`", "0.4 P", eleven, further_s)
        yield row("`plan ieee33` in 15-minute steps", "3 P", self._plan("ieee33", "--set", "horizon.step_minutes=15"))
        # These are planned three times, as the first run may have to compile the route search.
        for size, target in (((120, 30, 6), "1.5 P"), ((1000, 100, 20), "4 P")):
            work = "{:,} buses, {} faults, {} crews, 48 h".format(*size)
            yield row(work, target, self._plan(self._generated(*size), repeats=3))
        for folder in self._storms:
            yield row(f"`plan {folder.name}`", "", self._plan(folder, repeats=3))
        for count in (20, 100):
            yield row(f"`plan ieee33`, {count} scenarios", "", self._plan("ieee33", "--scenario-count", count))
        yield row("`plan ieee69`", "", self._plan("ieee69", repeats=3))
        day = measure("simulate", "ieee33", "--policy", "cvar", "--seed", 1, "--json", repeats=3)
        yield row("`simulate ieee33 --policy cvar`", "", day)
        yield row("`gridmend --help`", "0.4 s", measure("--help", repeats=5))

    def quality(self) -> None:
        def row(name: str, reference: float) -> Row:
            run = self._bundled_plan(name)
            objective, bound, gap = (run.result[key] for key in ("objective", "bound", "gap"))
            change = f"{objective / reference - 1:+.2%}"
            return (
                name,
                f"{objective:,.1f}",
                f"{reference:,.1f}",
                change,
                f"{bound:,.0f}",
                f"{gap:.2%}",
                f"{run.seconds:.1f}",
            )

        header = ("Case", "Objective", "Reference", "Difference", "Bound", "Gap", "Seconds")
        print_table("Quality", header, (row(*item) for item in REFERENCE_VALUES.items()))

    def growth(self) -> None:
        def rows() -> Iterator[tuple[str, Measured]]:
            for count in (10, 20, 50, 100):
                yield f"ieee33, {count} scenarios", self._plan("ieee33", "--scenario-count", count)
            for faults, crews in ((6, 2), (15, 3), (30, 6), (60, 12)):
                yield f"120 buses, {faults} faults, {crews} crews", self._plan(self._generated(120, faults, crews, 24))
            for buses in (33, 330, 1000):
                yield f"{buses:,} buses, 6 faults, 2 crews", self._plan(self._generated(buses, 6, 2, 24))

        cells = ((name, f"{r.seconds:.1f}", f"{r.peak_mb:.0f}", f"{r.result['gap']:.1%}") for name, r in rows())
        print_table("Growth, over 24 hours", ("Problem", "Seconds", "Peak MB", "Gap"), cells)

    def time_limit(self) -> None:
        def rows() -> Iterator[Row]:
            for name, case, limits in (
                ("ieee33-congested", "ieee33-congested", (3, 4, 6)),
                ("1,000 buses, 100 faults", self._generated(1000, 100, 20), (5, 10, 30)),
            ):
                for limit in limits:
                    run = self._plan(case, "--time-limit", limit)
                    yield name, limit, f"{run.seconds:.1f}", f"{run.result['objective']:,.0f}"

        print_table("Time limit", ("Case", "Limit, s", "Took, s", "Objective"), rows())

    def storms(self) -> None:
        def row(seed: int) -> Row:
            case = generated_case(120, 30, 6, 48, seed)
            inputs = case, initial_state(case), planning_scenarios(case, np.random.default_rng(seed))
            plan, rule = solve(*inputs), solve(*inputs, routes=priority_routes(*inputs[:2]))
            gain = f"{1 - plan.objective / rule.objective:.1%}"
            return seed, f"{plan.objective:,.0f}", f"{rule.objective:,.0f}", gain, f"{plan.gap:.1%}"

        header = ("Seed", "Objective", "With `priority`'s routes", "Better by", "Gap")
        print_table("Large storms: 120 buses, 30 faults, 6 crews, 48 h", header, map(row, range(10)))

    def loop_effort(self) -> None:
        thorough = "cvar(effort=plan)"
        comparison = gridmend.compare("ieee33", ["cvar", thorough], baseline=thorough, days=self._loop_days, seed=2)
        scale = comparison.by_day()[thorough].mean()
        extra = comparison.paired()["cvar"].to_numpy() / scale
        row = len(extra), f"{scale:,.0f}", f"{extra.mean():+.2%} ± {float(mean(extra).margin):.2%}"
        print_table("The loop's effort", ("Days", "Mean cost at `plan`'s effort", "At the loop's, 95%"), [row])

    def exact(self) -> None:
        case = gridmend.load_case("ieee33")
        inputs = case, initial_state(case), read_scenarios(scenario_file("ieee33"), case)

        def row(name: str, warm: bool) -> Row:
            try:
                plan = solve_exact(*inputs, start=solve(*inputs) if warm else None, time_limit_s=self._exact_seconds)
            except SolverError:
                return name, "no plan found", ""
            return name, f"{plan.objective:,.0f}", f"{plan.bound:,.0f}"

        rows = (row(*start) for start in (("None", False), ("The fast plan", True)))
        print_table(f"The exact model on ieee33, {self._exact_seconds:g} s", ("Start", "Objective", "Bound"), rows)
