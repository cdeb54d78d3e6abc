from datetime import datetime, timedelta

from nemclear import NEM_TIME, Case
from nemclear.clearing.response.inputs import Candidate
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clearing.sweep.chained import sweep_chain
from nemclear.clearing.sweep.resource_cost import CostRange
from nemclear.clearing.sweep.responding import Responding

FIRST_END = datetime(2026, 1, 15, 17, 5, tzinfo=NEM_TIME)
STEPS = {"mw": [50, 100], "prices": [1000, 100]}


def make_generator(name, price, mw):
    return {"id": name, "region": "R", "offers": [{"prices": [price], "mw": [mw]}]}


def make_case(index, demand_mw=100, units=None, steps=STEPS, **reserve):
    return Case(
        interval_end=FIRST_END + timedelta(minutes=5 * index),
        regions=[{"id": "R", "demand_mw": demand_mw}],
        units=units or [make_generator("COAL", 20, 110)],
        reserve={"regions": {"R": {"steps": steps, "largest_risk_mw": 50}}, **reserve},
    )


def make_turbine(**changes):
    fields = {"unit": "GT", "region": "R", "max_mw": 60, "min_mw": 10, "start_cost": 5000, "running_cost": 80}
    return Candidate(**fields | {"notice_minutes": 120, "min_run_minutes": 60} | changes)


def run_search(cases, *candidates, most_clears=10_000, physical_mw=None, published=None, **compliance):
    empty_mappings = [{}] * len(cases)
    responding = Responding(
        candidates, most_clears, physical_mw or empty_mappings, published or empty_mappings
    )
    (outcome,) = sweep_chain(cases, {0: {}}, Compliance(**compliance), CostRange(), responding)
    return outcome


def list_plans(outcome):
    return [
        (plan.unit, plan.kind, plan.first, plan.last, round(profit, 2)) for plan, profit in outcome.entries
    ]
