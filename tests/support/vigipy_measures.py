"""The ROR, PRR and IC of 2x2 tables, with their 95% intervals, as vigipy works them out.

Usage: vigipy_measures.py FILE, where FILE is a JSON list of `counts`. It prints a JSON list of `measures`.
"""

import json
import math
import sys
from pathlib import Path
from statistics import NormalDist

import pandas  # type: ignore[import-untyped]
import vigipy

Z = NormalDist().inv_cdf(0.975)


def container(counts: dict[str, int]) -> vigipy.DataContainer:
    """One pair with the margins of its table. vigipy's own margins add up pairs, and so count a report many times."""
    pair = {
        "product_name": "product",
        "ae_name": "harm",
        "events": counts["both"],
        "product_aes": counts["both"] + counts["product_only"],
        "count_across_brands": counts["both"] + counts["harm_only"],
    }
    return vigipy.DataContainer(data=pandas.DataFrame([pair]), N=sum(counts.values()))


def ratio(result: vigipy.AnalysisResult, name: str) -> dict[str, float] | None:
    row = result.all_signals.iloc[0]
    interval = {"estimate": float(row[name]), "lower": float(row["CI Lower"]), "upper": float(row["CI Upper"])}
    return interval if all(0 < bound < math.inf for bound in interval.values()) else None


def information_component(table: vigipy.DataContainer) -> dict[str, float]:
    """vigipy gives only the lower bound and the chance of being under a given ratio. They fix its normal posterior."""
    lower = float(vigipy.bcpnn(table, min_events=1).all_signals.iloc[0]["quantile"])
    step = 0.05
    above = vigipy.bcpnn(table, min_events=1, relative_risk=2 ** (lower + step))
    deviation = step / (Z + NormalDist().inv_cdf(above.all_signals.iloc[0]["posterior_probability"]))
    return {"estimate": lower + Z * deviation, "lower": lower, "upper": lower + 2 * Z * deviation}


def measures(counts: dict[str, int]) -> dict[str, dict[str, float] | None]:
    table = container(counts)
    return {
        "ror": ratio(vigipy.ror(table, min_events=1, continuity_correction=False), "ROR"),
        "prr": ratio(vigipy.prr(table, min_events=1, continuity_correction=False), "PRR"),
        "ic": information_component(table),
    }


if __name__ == "__main__":
    print(json.dumps([measures(counts) for counts in json.loads(Path(sys.argv[1]).read_text())]))
