"""Times whole processes in turn, and prints their ratios. It fails if one is over its limit.

usage: python3 benches/speed.py [release] [coxph] [growth] [packages] [--metic PROGRAM] [--released PROGRAM]

It runs every part unless some are named, and builds the commands unless they are given. `coxph` needs
Rscript with the survival package, and `packages` needs the R and Python packages to be installed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import ROOT, Bench, coxph, in_turn, process, self_timed

RELEASE = "5f9fabc"

IN_R = """
suppressMessages(library(metic))
d <- read.csv(commandArgs(TRUE))
edges <- list(
  vine_edge(c("t1", "death"), family = "gumbel"), vine_edge(c("t2", "death"), family = "clayton"),
  vine_edge(c("t1", "t2"), "death", family = "frank")
)
events <- list(t1 = Surv(t1_time, t1) ~ z1 + z2, t2 = Surv(t2_time, t2) ~ z1 + z2)
cat(system.time(metic(Surv(death_time, death) ~ z1 + z2, events, d, ~ z1 + z2, edges = edges))[["elapsed"]])
"""

IN_PYTHON = """
import sys, time, metic, pandas
frame = pandas.read_csv(sys.argv[1])
start = time.perf_counter()
metic.fit(frame, model=metic.preset("paper-1"))
print(time.perf_counter() - start)
"""


def against_release(bench: Bench, released: Path) -> None:
    print("\n| Work | Now | Commit 5f9fabc | Ratio |\n|---|---|---|---|")
    both = bench.metic, released
    fits = [
        ("`paper-1`, 100,000 rows", bench.fit("paper-1", 100_000), 0.5, 7),
        ("`paper-1`, 1,000,000 rows", bench.fit("paper-1", 1_000_000), 0.5, 1),
        ("Four events, 2,300 rows, τ = 0.9, four candidates", bench.fit("four", 2300, select=True), 0.33, 3),
        ("Five events, 2,000 rows", bench.fit("five", 2000), 0.33, 3),
        ("Eight events, 1,000 rows", bench.fit("eight", 1000), 0.33, 1),
    ]
    for work, arguments, limit, rounds in fits:
        bench.compare(work, (process(both[0], *arguments), process(both[1], *arguments)), limit, rounds)
    events = [part for name in ("varices", "hprogress", "double", "ascites") for part in ("--event", name)]
    udca = [
        "fit",
        str(ROOT / "tests/data/field/udca.csv"),
        "--terminal",
        "futime,death",
        "--formula",
        "trt",
        *events,
    ]
    jobs = process(both[0], *udca), process(both[1], *bench.fit("five", 2000))
    bench.compare("`udca`, five events in 170 rows, against the five events above", jobs, 2, 1)

    saved = {rows: [bench.folder / f"{rows}-{k}.json" for k in (0, 1)] for rows in (10_000, 100_000)}
    for rows, files in saved.items():
        saves = [
            process(metic, *bench.fit("paper-1", rows), "--save", file)
            for metic, file in zip(both, files, strict=True)
        ]
        bench.compare(f"`--save`, {rows:,} rows", (saves[0], saves[1]), 0.33, 3 if rows < 50_000 else 1)
        bench.row("Its file", files[0].stat().st_size / 1e6, files[1].stat().st_size / 1e6, 0.33, "MB")
    many, few = bench.data("paper-1", 1000), bench.data("paper-1", 20)
    calls: list[tuple[str, str, int, list[str | Path], float]] = [
        ("`predict`, 1,000 rows, from the larger file", "predict", 100_000, [many, "--times", "0.5"], 0.33),
        (
            "`predict --incidence` at three times, from the smaller",
            "predict",
            10_000,
            [many, "--incidence", "--times", "0.2,0.5,1"],
            0.05,
        ),
        ("`predict --median`", "predict", 10_000, [many, "--median"], 0.2),
        ("`association`, 20 rows", "association", 10_000, [few], 0.2),
    ]
    for work, command, rows, arguments, limit in calls:
        own, other = (
            process(metic, command, file, *arguments) for metic, file in zip(both, saved[rows], strict=True)
        )
        bench.compare(work, (own, other), limit, 1 if "--incidence" in arguments else 3)


def against_coxph(bench: Bench) -> None:
    print("\n| Work | metic | Three `coxph` fits | Ratio |\n|---|---|---|---|")
    for rows, rounds in [(100_000, 3), (1_000_000, 1)]:
        jobs = (
            process(bench.metic, *bench.fit("paper-1", rows)),
            coxph(bench.data("paper-1", rows), runs=rounds),
        )
        bench.compare(f"`paper-1`, {rows:,} rows", jobs, 0.7, rounds)
    data, events = (
        bench.wide_data(),
        ["--terminal", "death_time,death", "--event", "t1_time,t1", "--event", "t2_time,t2"],
    )
    for work, formula in [
        ("500 columns", "+".join(["z1", "z2", *(f"x{k}" for k in range(498))])),
        ("a factor of 500 levels", "factor(g)"),
    ]:
        jobs = process(bench.metic, "fit", data, *events, "--formula", formula), coxph(data, formula, 1)
        bench.compare(f"5,000 rows with {work}, four candidates", jobs, 5, 1)


def growth(bench: Bench) -> None:
    print("\n| Work | Ten times the rows | The rows | Ratio |\n|---|---|---|---|")
    for truth, rows in [("paper-1", 100_000), ("five", 2000)]:
        large, small = in_turn(
            3, *(process(bench.metic, *bench.fit(truth, size)) for size in (10 * rows, rows))
        )
        bench.row(f"`{truth}`, from {rows:,} rows", large.seconds, small.seconds, 12)
        bench.row("Its memory", large.megabytes, small.megabytes, 12, "MB")


def packages(bench: Bench) -> None:
    print("\n| `paper-1`, 100,000 rows | The call | The command | Ratio |\n|---|---|---|---|")
    data, command = bench.data("paper-1", 100_000), process(bench.metic, *bench.fit("paper-1", 100_000))
    bench.compare("R", (self_timed("Rscript", "-e", IN_R, data), command), 1.2, 7)
    bench.compare("Python", (self_timed(sys.executable, "-c", IN_PYTHON, data), command), 1.2, 7)


def built(source: Path) -> Path:
    subprocess.run(
        ["cargo", "build", "--release", "--locked", "--target-dir", "target"], cwd=source, check=True
    )
    return source / "target" / "release" / "metic"


def released_source() -> Path:
    source = ROOT / "target" / RELEASE
    if not source.exists():
        source.mkdir(parents=True)
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
        ).stdout
        subprocess.run(["tar", "-x"], cwd=source, input=archive, check=True)
    return source


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--metic", type=Path)
    parser.add_argument("--released", type=Path)
    arguments = parser.parse_args()

    def release(bench: Bench) -> None:
        against_release(bench, arguments.released or built(released_source()))

    # A child's peak memory cannot read below ours, which the wide data raise. So `growth` is first.
    parts = {"growth": growth, "release": release, "coxph": against_coxph, "packages": packages}
    if not set(arguments.parts) <= parts.keys():
        parser.error(f"the parts are {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.metic or built(ROOT), Path(folder))
        for name in arguments.parts or parts:
            parts[name](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
