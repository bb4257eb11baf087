"""Find what coordination saves in the worst case of each town of the family, and draw that for docs/study.md."""

import argparse
import json
import sys
from pathlib import Path
from statistics import fmean

import matplotlib.pyplot as plt
from etn_contracts import Deadline, write_text
from etn_planner.compare.rivals import Rivals
from etn_planner.model.problem import Problem
from etn_planner.report import palette
from study_towns import BRIDGES, DEPTHS_M, FAMILY, PUMPS_M_PER_H, Town, study_of

ROOT = Path(__file__).parents[2]
SECONDS_PER_PLAN = 120.0
PROVEN = 1e-4
COLOURS = dict(zip(PUMPS_M_PER_H, (palette.GREY, palette.BLUE, palette.VERMILION), strict=True))


def saving(town: Town) -> float:
    """The share of the uncoordinated worst case. Both worst cases are proven, and their responses audited."""
    rivals = Rivals(Problem(study_of(town)), 0.0, False, lambda stage: None)
    rivals.coordinate(Deadline(SECONDS_PER_PLAN))
    rivals.keep_apart(Deadline(SECONDS_PER_PLAN))
    for name, worst in rivals.worst.items():
        scheme = rivals.schemes[name]
        cost = scheme.cost(worst.scenario, Deadline(SECONDS_PER_PLAN))
        if rivals.cut_short or scheme.violations or max(worst.upper_bound - cost, cost - worst.cost) > PROVEN:
            raise RuntimeError(f"{town}, {name}: {worst} is not proven. {scheme.violations} {rivals.warnings}")
    return 1 - rivals.worst["coordinated"].cost / rivals.worst["uncoordinated"].cost


def run(record: Path) -> dict[Town, float]:
    """Towns that the record already holds are not solved again."""
    known = {Town(*town): share for town, share in json.loads(record.read_text())} if record.exists() else {}
    for town in (town for town in FAMILY if town not in known):
        known[town] = saving(town)
        write_text(record, json.dumps(list(known.items())))
        print(f"{len(known)} of {len(FAMILY)}", end="\r", file=sys.stderr)
    return known


def percents(savings: dict[Town, float], **traits: float) -> list[float]:
    return [100 * x for town, x in savings.items() if all(getattr(town, key) == traits[key] for key in traits)]


def print_summary(savings: dict[Town, float]) -> None:
    cut_off = {town: x for town, x in savings.items() if not town.bridges}
    groups = {f"{bridges} dry": percents(savings, bridges=bridges) for bridges in BRIDGES if bridges}
    groups[f"None dry, {DEPTHS_M[0]} m"] = percents(cut_off, depth_m=DEPTHS_M[0])
    groups["None dry, deeper"] = [x for depth in DEPTHS_M[1:] for x in percents(cut_off, depth_m=depth)]
    print("| Towns | Number | Saving above 1 % | Mean | Most |\n|---|---|---|---|---|")
    for name, found in groups.items():
        cells = name, len(found), sum(x > 1 for x in found), f"{fmean(found):.1f} %", f"{max(found):.0f} %"
        print("|", " | ".join(map(str, cells)), "|")


def draw(savings: dict[Town, float], path: Path) -> None:
    plt.rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False})
    figure, axes = plt.subplots(1, len(BRIDGES), figsize=(10, 3.6), sharey=True, layout="constrained")
    for axis, bridges in zip(axes, BRIDGES, strict=True):
        for shift, (pump, colour) in enumerate(COLOURS.items(), -1):
            cells = [percents(savings, bridges=bridges, depth_m=depth, pump_m_per_h=pump) for depth in DEPTHS_M]
            places = [index + 0.27 * shift for index in range(len(cells))]
            axis.bar(places, list(map(fmean, cells)), 0.25, color=colour, alpha=0.55, label=f"{pump:g} m/h")
            for place, cell in zip(places, cells, strict=True):
                axis.plot([place] * len(cell), cell, "o", ms=3, color=colour, clip_on=False)
        axis.set_xticks(range(len(DEPTHS_M)), [f"{depth:g}" for depth in DEPTHS_M])
        axis.set(title=f"{bridges or 'None'} of the 4 crossings dry", xlabel="Deepest water, m")
    axes[0].set(ylabel="Saving in the worst case, %", ylim=(0, None))
    axes[0].legend(title="One truck lowers a road by", frameon=False, loc="upper left")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--record", type=Path, default=Path("etn-out/study/family.json"), help="delete it to start anew"
    )
    savings = run(parser.parse_args().record)
    print_summary(savings)
    draw(savings, ROOT / "docs/images/study-family.png")


if __name__ == "__main__":
    main()
