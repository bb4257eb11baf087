"""Gap over time of the default method beside plain NC&CG. Run it alone; it prints a table and draws a figure.

Each run is a process of its own, for its peak memory. Flood simulation and compiling are not timed, and neither is
the choice among tied plans, which begins only once the gap is closed.
"""

import argparse
import json
import resource
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from etn_contracts import load_case
from etn_planner import Bounds, Study, find_plan, simulate_storm

sys.path.append(str(Path(__file__).parents[1] / "cases"))
from make_feeder_case import generated_case
from make_ieee33 import write_case

ROOT = Path(__file__).resolve().parents[2]
PROBLEMS = ("moderate", "heavy", "extreme", "extreme, free onset", "70 buses", "140 buses", "330 buses")
COLOURS = {"default": "#0072B2", "plain": "#D55E00"}


def study_of(name: str, work: Path) -> Study:
    if name.endswith("buses"):
        case, flooding = generated_case(int(name.split()[0]), 0)
        return Study(case=case, storm_name=case.default_storm, flooding=flooding)
    case, storm = load_case(ROOT / "cases" / "ieee33"), name.split(",")[0]
    if name.endswith("free onset"):
        work = work.resolve() / "detours"
        if not (work / "case.toml").exists():
            work.mkdir(parents=True, exist_ok=True)
            write_case(work, "detours")
        case = load_case(work)
        free = case.storms[storm].model_copy(update={"onset_periods": (1, case.settings.periods)})
        case = case.model_copy(update={"storms": {storm: free}})
    return simulate_storm(case, storm, folder=work)


def run_one(name: str, method: str, seconds: float, work: Path) -> None:
    result = find_plan(study_of(name, work), method=method, time_limit_s=seconds, break_ties=False)
    kept = {"status", "lower_bound", "worst_case_cost", "upper_bound", "gap", "seconds", "history", "audit_violations"}
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    (work / f"{name}-{method}.json").write_text(json.dumps(result.model_dump(include=kept) | {"peak_mb": peak_mb}))


def row(name: str, method: str, run: dict) -> str:
    history = [Bounds(**step) for step in run["history"]]
    closed = next((f"{x.seconds:.1f} s" for x in history if x.gap is not None and x.gap <= 0.01 + 1e-6), "not reached")
    upper, gap = ("none", "none") if run["gap"] is None else (f"{run['upper_bound']:.3f}", f"{run['gap']:.2%}")
    numbers = f"{run['lower_bound']:.3f} | {run['worst_case_cost']:.3f} | {upper} | {gap}"
    failed = " AUDIT FAILED" if run["audit_violations"] else ""
    return f"| {name}{failed} | {method} | {closed} | {run['seconds']:.0f} s | {numbers} | {run['peak_mb']:.0f} MB |"


def draw(runs: dict[tuple[str, str], dict], figure_path: Path) -> None:
    figure, axes = plt.subplots(2, 4, figsize=(11, 5), sharex=True, sharey=True, layout="constrained")
    for axis, name in zip(axes.flat, PROBLEMS, strict=False):
        for method in (method for method in COLOURS if (name, method) in runs):
            run = runs[name, method]
            steps = [
                (0.1, None),
                *((x["seconds"], Bounds(**x).gap) for x in run["history"]),
                (run["seconds"], run["gap"]),
            ]
            gaps = [100 if gap is None else max(100 * gap, 0.1) for _, gap in steps]
            style = {"color": COLOURS[method], "linestyle": "-" if method == "default" else "--", "label": method}
            axis.step([max(seconds, 0.1) for seconds, _ in steps], gaps, where="post", **style)
        axis.axhline(1, color="grey", linewidth=0.6)
        axis.set(title=name, xscale="log", yscale="log")
    axes.flat[-1].axis("off")
    axes.flat[-1].legend(*axes.flat[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("seconds")
    figure.supylabel("proven gap, % (100: no bound; floor at 0.1)")
    figure.savefig(figure_path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--methods", nargs="+", choices=list(COLOURS), default=list(COLOURS))
    parser.add_argument("--time-limit", type=float, default=180.0)
    parser.add_argument("--work", type=Path, default=ROOT / "out" / "benchmark-plan", help="keeps each run's result")
    parser.add_argument("--figure", type=Path, default=ROOT / "docs" / "images" / "plan-gap.png")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    if options.child:
        run_one(options.only[0], options.methods[0], options.time_limit, options.work)
        return
    for name in options.only:
        for method in options.methods:
            child = ["--child", "--only", name, "--methods", method, "--time-limit", options.time_limit]
            subprocess.run([sys.executable, __file__, *map(str, child), "--work", options.work], check=True)
    files = {(name, method): options.work / f"{name}-{method}.json" for name in PROBLEMS for method in COLOURS}
    runs = {key: json.loads(file.read_text()) for key, file in files.items() if file.exists()}
    print("| Problem | Method | 1 % proven | Whole run | Lower | Worst found | Upper | Gap | Memory |")
    print("|---|---|---|---|---|---|---|---|---|")
    print("\n".join(row(*key, run) for key, run in runs.items()))
    draw(runs, options.figure)


if __name__ == "__main__":
    main()
