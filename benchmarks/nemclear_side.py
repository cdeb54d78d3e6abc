"""The jobs that the comparison with nempy times."""

from timing import answer_jobs, timed

import nemclear


def warm_up():
    """Imports and first calls are no part of any figure."""
    case = nemclear.demo_case()
    study = nemclear.SweepStudy(cases=[case], grid={"incentive_price": [1000]})
    nemclear.sweep(study, workers=1, progress=False)
    return {}


def clear(path, with_reading=False):
    case = None if with_reading else nemclear.read_case(path)
    result, _, seconds = timed(lambda: nemclear.clear(case or nemclear.read_case(path)))
    return {"seconds": seconds, "prices": get_energy_prices(result), "objective": result.objective}


def clear_many(paths):
    """Return the CPU seconds from each file to its result, and its energy prices."""
    results, runs = nemclear.clear_many(paths), []
    for _ in paths:
        result, _, seconds = timed(lambda: next(results))
        runs.append({"seconds": seconds, "prices": get_energy_prices(result)})
    return {"runs": runs}


def get_energy_prices(result):
    return {row.region: row.raw_price for row in result.prices if row.service == "energy"}


if __name__ == "__main__":
    answer_jobs(warm_up, clear, clear_many)
