"""Times case files to prices against nempy, by CPU time on one core, without imports.

consecutive  Synthetic consecutive intervals, made from AEMO's 2019 case file, through `clear_many`. Demand,
             initial outputs, forecasts and right-hand sides change in each, and a tenth of the units rebid.
cold         One file in a new process: the 2019 file, or one of three stressed edits of it.

Both sides read the same files. nempy takes demand from its MMS database instead, so a copy of that gets
the same change. The exit status is 1 if energy prices disagree.
"""

import argparse
import math
import random
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from copy import deepcopy
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import mean, median

from lxml import etree
from real_case import CASE_FILE, DATA
from sides import largest_gap, side, spread, use_one_core

FIRST_INTERVAL_END, FIRST_INTERVAL_NUMBER = datetime.fromisoformat("2019-01-10T12:05:00+10:00"), 97
MAX_INTERVAL_COUNT = 288 - FIRST_INTERVAL_NUMBER  # The rest of the trading day.
DISPATCH_TABLES = ("DISPATCHREGIONSUM", "DISPATCHLOAD", "DISPATCHCONSTRAINT", "DISPATCHINTERCONNECTORRES")
SOUTH_AUSTRALIAN_LINKS = ("V-SA", "V-S-MNSP1")
REBID_PROBABILITY = 0.1
# nempy builds its own loss curves from the database, where nemclear reads AEMO's from the file.
PRICE_TOLERANCE, RELATIVE_TOLERANCE = 0.05, 0.001
PRICE_FLOOR, PRICE_CAP = -1000, 14_500


def scale_demand(scale, root, database):
    """Change DF and not InitialDemand, so that the initial state and the loss curves stay as they are."""
    for region_period in root.iter("RegionPeriod"):
        query = "SELECT TOTALDEMAND FROM DISPATCHREGIONSUM WHERE REGIONID = ?"
        (demand_mw,) = database.execute(query, (region_period.get("RegionID"),)).fetchone()
        region_period.set("DF", f"{float(region_period.get('DF')) + (scale - 1) * demand_mw:.5f}")
    database.execute("UPDATE DISPATCHREGIONSUM SET TOTALDEMAND = ? * TOTALDEMAND", (scale,))
    for solution in root.iter("RegionSolution"):  # Otherwise the reader warns that demand is not AEMO's.
        solution.set("FixedDemand", str(scale * float(solution.get("FixedDemand"))))


def island_south_australia(root, _database):
    """Hold each link at zero with a constraint, as AEMO does. Each is a copy of the file's first."""
    name = root.find(".//GenericConstraint").get("ConstraintID")
    tags = ("GenericConstraint", "GenericConstraintPeriod", "ConstraintSolution")
    originals = [root.find(f".//{tag}[@ConstraintID='{name}']") for tag in tags]
    for link in SOUTH_AUSTRALIAN_LINKS:
        definition, _, solution = copies = deepcopy(originals)
        for original, copy in zip(originals, copies, strict=True):
            copy.set("ConstraintID", f"ISLAND_{link}")
            original.addnext(copy)
        definition.attrib.update({"Type": "EQ", "RHS": "0"})
        solution.set("RHS", "0")
        factor = etree.Element("InterconnectorFactor", Factor="1", InterconnectorID=link)
        definition.find("LHSFactorCollection")[:] = [factor]


COLD_EDITS = {
    "calm": lambda _root, _database: None,
    "low-demand": partial(scale_demand, 0.75),
    "shortage": partial(scale_demand, 1.3),
    "islanding": island_south_australia,
}


def perturb_attribute(elements, name, fraction, rng):
    """Multiply the attribute of each element by a random factor within `fraction` of 1."""
    for element in elements:
        element.set(name, f"{float(element.get(name)) * (1 + rng.uniform(-fraction, fraction)):.5f}")


def rebid_units(root, rng):
    """For a random tenth of the units, move part of one band of each offer to a neighbouring band."""
    for trader_period in root.iter("TraderPeriod"):
        if rng.random() >= REBID_PROBABILITY:
            continue
        for trade in trader_period.iter("Trade"):
            band_mw = [float(trade.get(f"BandAvail{band}")) for band in range(1, 11)]
            if any(band_mw):
                source = rng.choice([index for index, mw in enumerate(band_mw) if mw])
                target = rng.choice([index for index in (source - 1, source + 1) if 0 <= index < 10])
                moved_mw = math.ceil(band_mw[source] * rng.uniform(0.05, 0.3))
                trade.set(f"BandAvail{source + 1}", f"{band_mw[source] - moved_mw:g}")
                trade.set(f"BandAvail{target + 1}", f"{band_mw[target] + moved_mw:g}")


def vary_interval(index, root, database):
    """Vary what changes in every real interval. Demand swings by 3% over two hours."""
    rng = random.Random(index)
    scale_demand(1 + 0.03 * math.sin(2 * math.pi * index / 24), root, database)
    initial_outputs = root.xpath("//Trader[@TraderType='GENERATOR']//*[@InitialConditionID='InitialMW']")
    perturb_attribute(initial_outputs, "Value", 0.01, rng)
    perturb_attribute(root.xpath("//TraderPeriod[@UIGF]"), "UIGF", 0.02, rng)
    perturb_attribute(root.iter("ConstraintSolution"), "RHS", 0.005, rng)


def write_interval(directory, root, index, edit):
    """Write the file and database of the interval `index` after the original. Return nempy's arguments."""
    interval_end = FIRST_INTERVAL_END + timedelta(minutes=5 * index)
    case_id = f"20190110{FIRST_INTERVAL_NUMBER + index:03}"
    settlement_date = f"{interval_end:%Y/%m/%d %H:%M:%S}"
    root = deepcopy(root)
    replacements = {"PeriodID": interval_end.isoformat(), "CaseID": case_id, "TradePriceStructureID": case_id}
    for name, value in replacements.items():
        for element in root.xpath(f"//*[@{name}]"):
            element.set(name, value)
    database_path = shutil.copyfile(DATA / "mms" / "2019-01-10" / "mms.db", directory / f"{case_id}.db")
    with closing(sqlite3.connect(database_path)) as database, database:
        database.execute("ALTER TABLE DUDETAILSUMMARY ADD COLUMN SECONDARY_TLF REAL")
        for table in DISPATCH_TABLES:
            database.execute(f"UPDATE {table} SET SETTLEMENTDATE = ?", (settlement_date,))
        edit(root, database)
    path = directory / f"NEMSPDOutputs_{case_id}00.loaded"
    path.write_bytes(etree.tostring(root, encoding="utf-8", xml_declaration=True))
    return path, {"directory": directory, "database": database_path, "interval": settlement_date}


def compare_runs(label, nempy_run, nemclear_run):
    """Print both CPU times and the prices. Return a message for each price that disagrees."""
    # Beyond the floor and the cap, a raw price is a sum of penalties that is never paid.
    expected, prices = (
        {region: min(max(price, PRICE_FLOOR), PRICE_CAP) for region, price in run["prices"].items()}
        for run in (nempy_run, nemclear_run)
    )
    print(
        f"  {label}: nempy {nempy_run['seconds']:.3f} s, nemclear {nemclear_run['seconds']:.3f} s; prices "
        f"${min(prices.values()):,.2f} to ${max(prices.values()):,.2f}, "
        f"within ${largest_gap(prices, expected):,.3f} of nempy's",
        flush=True,
    )
    return [
        f"{label}: {region} is ${price:,.3f}, and nempy's ${expected[region]:,.3f}"
        for region, price in prices.items()
        if abs(price - expected[region]) > PRICE_TOLERANCE + RELATIVE_TOLERANCE * abs(price)
    ]


def time_consecutive_files(directory, nempy, interval_count, sample_size):
    """nemclear clears every interval. nempy reuses nothing between intervals, so it clears a sample."""
    print(f"{interval_count} consecutive case files", flush=True)
    root, rng, intervals = etree.parse(CASE_FILE).getroot(), random.Random(0), []
    for index in range(interval_count):
        rebid_units(root, rng)  # In place, since a rebid stands in later intervals.
        intervals.append(write_interval(directory, root, index, partial(vary_interval, index)))
    with side() as nemclear:
        nemclear("warm_up")
        runs = nemclear("clear_many", paths=[path for path, _ in intervals])["runs"]
    nempy_seconds, mismatches = [], []
    for index in spread(range(interval_count), sample_size):
        nempy_run = nempy("clear", **intervals[index][1])
        nempy_seconds.append(nempy_run["seconds"])
        mismatches += compare_runs(f"interval {index + 1}", nempy_run, runs[index])
    seconds = [run["seconds"] for run in runs]
    print(f"  nempy: mean {mean(nempy_seconds):.3f} s for each interval")
    for label, value in (
        ("mean of all", mean(seconds)),
        ("median", median(seconds)),
        ("first", seconds[0]),
        ("slowest after the first", max(seconds[1:])),
    ):
        print(f"  nemclear, {label}: {value:.3f} s, {mean(nempy_seconds) / value:.1f} times as fast")
    return mismatches


def time_cold_file(directory, nempy, name, sample_size):
    """Each of nemclear's runs has a new process, so that nothing that it read or compiled is reused."""
    print(f"One cold case file, {name}", flush=True)
    path, nempy_arguments = write_interval(directory, etree.parse(CASE_FILE).getroot(), 0, COLD_EDITS[name])
    nempy_runs, runs, mismatches = [], [], []
    for number in range(1, sample_size + 1):
        nempy_runs.append(nempy("clear", **nempy_arguments))
        with side() as nemclear:
            nemclear("warm_up")
            runs.append(nemclear("clear", path=path, with_reading=True))
        mismatches += compare_runs(f"{name}, run {number}", nempy_runs[-1], runs[-1])
    nempy_seconds, seconds = (median(run["seconds"] for run in series) for series in (nempy_runs, runs))
    print(f"  medians: nempy {nempy_seconds:.3f} s, nemclear {seconds:.3f} s")
    print(f"  nemclear is {nempy_seconds / seconds:.1f} times as fast")
    return mismatches


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nempy-python", required=True, help="an interpreter that has nempy 3.0.3 installed")
    parser.add_argument("--intervals", type=int, default=48, metavar="N", help="the consecutive files")
    parser.add_argument("--cold", nargs="*", choices=COLD_EDITS, default=["calm"], help="the cold files")
    parser.add_argument("--sample", type=int, default=3, metavar="N", help="nempy's runs in each comparison")
    options = parser.parse_args()
    if options.sample < 1 or not 2 <= options.intervals <= MAX_INTERVAL_COUNT:
        parser.error(f"--sample must be at least 1, and --intervals from 2 to {MAX_INTERVAL_COUNT}")
    use_one_core()
    with tempfile.TemporaryDirectory() as directory, side(options.nempy_python, "nempy_interval.py") as nempy:
        mismatches = time_consecutive_files(Path(directory), nempy, options.intervals, options.sample)
        for name in options.cold:
            mismatches += time_cold_file(Path(directory), nempy, name, options.sample)
    sys.exit("\n".join(mismatches) or 0)


if __name__ == "__main__":
    main()
