"""Times nempy 3.0.3 from case file to prices. `against_nempy.py` runs this with nempy's own interpreter."""

import sqlite3
import sys

from nempy import markets
from nempy.historical_inputs import constraints, demand, interconnectors, loaders, mms_db, units, xml_cache
from timing import answer_jobs, timed


def add_units(market, unit_data, cost):
    volumes, prices = unit_data.get_processed_bids()
    market.set_unit_volume_bids(volumes)
    market.set_unit_price_bids(prices)
    market.set_unit_bid_capacity_constraints(unit_data.get_unit_bid_availability(), cost["unit_capacity"])
    market.set_unconstrained_intermittent_generation_forecast_constraint(
        unit_data.get_unit_uigf_limits(), cost["uigf"]
    )
    unit_data.add_fcas_trapezium_constraints()
    market.set_fcas_max_availability(unit_data.get_fcas_max_availability(), cost["fcas_max_avail"])
    market.set_energy_and_regulation_capacity_constraints(
        unit_data.get_fcas_regulation_trapeziums(), cost["fcas_profile"]
    )
    market.set_joint_capacity_constraints(unit_data.get_contingency_services(), cost["fcas_profile"])


def add_system(market, inputs, constraint_data, cost):
    links = interconnectors.InterconnectorData(inputs)
    market.set_interconnectors(links.get_interconnector_definitions())
    market.set_interconnector_losses(*links.get_interconnector_loss_model())
    row_cost = constraint_data.get_violation_costs()
    market.set_fcas_requirements_constraints(constraint_data.get_fcas_requirements(), row_cost)
    market.set_generic_constraints(
        constraint_data.get_rhs_and_type_excluding_regional_fcas_constraints(), row_cost
    )
    market.link_units_to_generic_constraints(constraint_data.get_unit_lhs())
    market.link_interconnectors_to_generic_constraints(constraint_data.get_interconnector_lhs())
    market.set_demand_constraints(demand.DemandData(inputs).get_operational_demand(), cost["regional_demand"])
    market.set_tie_break_constraints(cost["tiebreak"])


def set_ramps(market, unit_data, profiles, run_type, cost):
    market.set_unit_ramp_rate_constraints(
        unit_data.get_bid_ramp_rates(),
        unit_data.get_scada_ramp_rates(),
        profiles,
        run_type,
        cost["ramp_rate"],
    )
    market.set_joint_ramping_constraints_reg(
        unit_data.get_scada_ramp_rates(inlude_initial_output=True), profiles, run_type, cost["fcas_profile"]
    )


def compute_energy_prices(directory, database, interval):
    files = xml_cache.XMLCacheManager(directory)
    files.interval = interval
    if not files.interval_inputs_in_cache():  # nempy would try to download it
        sys.exit(f"no case file for {interval} in {directory}")
    inputs = loaders.RawInputsLoader(files, mms_db.DBManager(sqlite3.connect(database)))
    inputs.set_interval(interval)
    unit_data, constraint_data = units.UnitData(inputs), constraints.ConstraintData(inputs)
    cost, unit_info = constraint_data.get_constraint_violation_prices(), unit_data.get_unit_info()
    market = markets.SpotMarket(market_regions=sorted(set(unit_info["region"])), unit_info=unit_info)
    add_units(market, unit_data, cost)
    add_system(market, inputs, constraint_data, cost)
    set_ramps(
        market, unit_data, unit_data.get_fast_start_profiles_for_dispatch(), "fast_start_first_run", cost
    )
    market.dispatch()

    profiles = unit_data.get_fast_start_profiles_for_dispatch(market.get_unit_dispatch())
    profile_columns = [
        "unit",
        "end_mode",
        "time_in_end_mode",
        "mode_two_length",
        "mode_four_length",
        "min_loading",
    ]
    market.set_fast_start_constraints(profiles[profile_columns], cost["fast_start"])
    ramp_columns = ["unit", "end_mode", "time_since_end_of_mode_two", "min_loading"]
    set_ramps(market, unit_data, profiles[ramp_columns], "fast_start_second_run", cost)
    market.dispatch()
    return dict(market.get_energy_prices().to_numpy().tolist())


def clear(directory, database, interval):
    prices, _, seconds = timed(lambda: compute_energy_prices(directory, database, interval))
    return {"seconds": seconds, "prices": prices}


if __name__ == "__main__":
    answer_jobs(clear)
