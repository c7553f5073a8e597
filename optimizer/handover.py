"""What one plan of a day passes on to the next, beside its schedule."""

from gridmend.grid.case import Record
from gridmend.optimizer.day_risk import DayRisk


class Handover(Record):
    """It steers the next search, and no figure of that plan rests on it. It is not stored with a plan."""

    station_gap: float  # by how much the station schedule's objective lay above that of its relaxation
    limits_bind: bool  # whether the network's limits or radial shape added to the objective
    output_worth: tuple[tuple[float, ...], ...] = ()  # [step, plant] what a further kWh saves; none on one scenario
    day_risk: DayRisk | None = None
