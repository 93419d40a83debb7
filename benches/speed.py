"""Times whole `metic fit` processes beside R's coxph, and prints each target with the ratio reached.

usage: python3 benches/speed.py [--metic PROGRAM] [--quick]

It builds the release command unless given one, and needs Rscript with the survival package.
`--quick` leaves out the million rows and the eight events.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

YARDSTICK = """
suppressMessages(library(survival))
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1], colClasses = "numeric")
three <- function() for (event in c("t1", "t2", "death")) {
  formula <- as.formula(sprintf("Surv(%s_time, %s) ~ z1 + z2", event, event))
  coxph(formula, d, ties = "breslow", robust = as.logical(arguments[2]))
}
once <- function(i) { gc(); start <- Sys.time(); three(); as.numeric(Sys.time() - start, units = "secs") }
cat(median(sapply(seq_len(as.integer(arguments[3])), once)))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


Job = Callable[[], Cost]


def in_turn(rounds: int, *jobs: Job) -> list[Cost]:
    """Each job's median time and peak memory. Taking turns spreads any drift of the machine over all."""
    costs = zip(*[[job() for job in jobs] for _ in range(rounds)], strict=True)
    return [Cost(statistics.median(c.seconds for c in own), max(c.megabytes for c in own)) for own in costs]


def vine(events: int) -> str:
    """A C-vine of the paper's families, with tau from 0.5 down towards 0.2, and 30% terminal censoring."""
    names = [f"e{k}" for k in range(1, events)] + ["end"]
    text = "[[covariate]]\nname = 'x'\ndistribution = 'normal'\nmean = 0\nsd = 1\n"
    text += "[censoring]\ndistribution = 'exponential'\nrate = 0.41\n"
    for name in names:
        header, rate = ("[terminal]", 1.0) if name == "end" else ("[[event]]", 1.5)
        text += f"{header}\nname = '{name}'\ntime = '{name}_time'\nstatus = '{name}'\nformula = 'x'\n"
        text += "coefficients = { x = 0.5 }\n"
        text += f"baseline = {{ distribution = 'exponential', rate = {rate} }}\n"
    for root in range(events - 1, 0, -1):
        tau = 0.2 + 0.3 / (events - root)
        intercepts = [
            ("gumbel", math.log(tau / (1 - tau))),
            ("clayton", math.log(2 * tau / (1 - tau))),
            ("frank", 9 * tau / (1 - tau * tau) ** 0.85),
            ("gaussian", math.atanh(math.sin(math.pi * tau / 2))),
        ]
        for other in range(root):
            family, intercept = intercepts[(root + other) % 4]
            text += f"[[edge]]\npair = {[names[other], names[root]]}\ngiven = {names[root + 1 :]}\n"
            text += f"family = '{family}'\ncoefficients = {{ '(Intercept)' = {intercept} }}\n"
    return text


class Bench:
    def __init__(self, metic: Path, folder: Path) -> None:
        self.metic, self.folder, self.missed = metic, folder, 0
        for name in ("paper-1", "crowdfunding"):
            (folder / f"{name}.toml").write_text((ROOT / "presets" / f"{name}.toml").read_text())
        (folder / "five.toml").write_text(vine(5))
        (folder / "eight.toml").write_text(vine(8))

    def data(self, truth: str, subjects: int) -> Path:
        path = self.folder / f"{truth}-{subjects}.csv"
        if not path.exists():
            with path.open("w") as out:
                source = [
                    "--truth",
                    str(self.folder / f"{truth}.toml"),
                    "--subjects",
                    str(subjects),
                    "--seed",
                    "1",
                ]
                subprocess.run([self.metic, "simulate", *source], stdout=out, check=True)
        return path

    def fit(self, truth: str, subjects: int, threads: int = 2, select: bool = False, copies: int = 1) -> Job:
        """A fit, or several `copies` at once. With `select`, every edge has four candidates."""
        lines = (self.folder / f"{truth}.toml").read_text().splitlines()
        model = self.folder / f"{truth}-{select}.toml"
        model.write_text("\n".join(line for line in lines if not (select and line.startswith("family"))))
        command = [str(self.metic), "fit", str(self.data(truth, subjects)), "--model", str(model)]
        command += ["--json", "--threads", str(threads)]

        def run() -> Cost:
            start, quiet = time.perf_counter(), subprocess.DEVNULL
            processes = [subprocess.Popen(command, stdout=quiet, stderr=quiet) for _ in range(copies)]
            ends = [os.wait4(process.pid, 0) for process in processes]
            if any(status for _, status, _ in ends):
                sys.exit(f"the fit of {truth} at {subjects} failed")
            return Cost(time.perf_counter() - start, ends[0][2].ru_maxrss * 1024 / 1e6)

        return run

    def coxph(self, subjects: int, runs: int, robust: bool = False) -> Job:
        """The median of `runs` yardsticks in one R process."""
        data = str(self.data("paper-1", subjects))
        command = ["Rscript", "-e", YARDSTICK, data, str(robust).upper(), str(runs)]
        return lambda: Cost(float(subprocess.run(command, capture_output=True, check=True).stdout), 0)

    def row(self, work: str, measured: str, value: float, limit: float, at_least: bool = False) -> None:
        met = value >= limit if at_least else value <= limit
        self.missed += not met
        target = f"{'≥' if at_least else '≤'} {limit:g}"
        print(f"| {work} | {measured} | {value:.3g} | {target} | {'met' if met else 'MISSED'} |", flush=True)

    def against(self, work: str, cost: Cost, yardstick: Cost, limit: float) -> None:
        measured = f"{cost.seconds:.3g} s and {cost.megabytes:.0f} MB against {yardstick.seconds:.3g} s"
        self.row(work, measured, cost.seconds / yardstick.seconds, limit)

    def tenfold(self, work: str, small: Cost, large: Cost, limit: float = 12) -> None:
        self.row(
            f"{work}: time",
            f"{small.seconds:.3g} s to {large.seconds:.3g} s",
            large.seconds / small.seconds,
            limit,
        )
        memory = f"{small.megabytes:.0f} MB to {large.megabytes:.0f} MB"
        self.row(f"{work}: memory", memory, large.megabytes / small.megabytes, limit)


def measure(bench: Bench, quick: bool) -> None:
    print("| Work | Measured | Ratio | Target | |\n|---|---|---|---|---|")
    small, robust = in_turn(9, bench.fit("paper-1", 2000), bench.coxph(2000, 9, robust=True))
    bench.against("`paper-1`, n = 2,000, to robust Y(2,000)", small, robust, 1)
    jobs = bench.coxph(100_000, 3), bench.fit("paper-1", 100_000)
    unit, medium, crowd, five = in_turn(
        5, *jobs, bench.fit("crowdfunding", 6303, select=True), bench.fit("five", 2000)
    )
    bench.against("`paper-1`, n = 100,000, to Y(100,000)", medium, unit, 0.7)
    bench.against("`crowdfunding`, n = 6,303, four candidates, to Y(100,000)", crowd, unit, 1.5)
    bench.against("Five events, n = 2,000, to Y(100,000)", five, unit, 8)
    singles = [bench.fit("paper-1", 100_000, threads=1, copies=copies) for copies in (1, 2)]
    two, one, pair = (cost.seconds for cost in in_turn(21, jobs[1], *singles))
    measured = f"{one:.3g} s to {two:.3g} s; two separate processes gain {2 * one / pair:.3g}"
    bench.row("`paper-1`, n = 100,000, one thread to two", measured, one / two, 1.7, at_least=True)
    smaller, larger = in_turn(5, bench.fit("paper-1", 20_000), bench.fit("paper-1", 200_000))
    bench.tenfold("`paper-1`, 20,000 to 200,000", smaller, larger)
    bench.row("`paper-1`, n = 200,000, in GB", f"{larger.megabytes:.0f} MB", larger.megabytes / 1000, 0.5)
    if quick:
        return
    medium, million, cox = in_turn(5, jobs[1], bench.fit("paper-1", 1_000_000), bench.coxph(1_000_000, 1))
    bench.against("`paper-1`, n = 1,000,000, to Y(1,000,000)", million, cox, 0.7)
    bench.row("The same, in GB", f"{million.megabytes:.0f} MB", million.megabytes / 1000, 1)
    eight = bench.fit("eight", 1000)()
    bench.against("Eight events, n = 1,000, to Y(100,000)", eight, unit, 100)
    bench.row("The same, in GB", f"{eight.megabytes:.0f} MB", eight.megabytes / 1000, 2)
    bench.tenfold("`paper-1`, 100,000 to 1,000,000", medium, million)
    bench.tenfold("`crowdfunding`, 6,303 to 63,030", crowd, bench.fit("crowdfunding", 63_030, select=True)())
    bench.tenfold("Five events, 2,000 to 20,000", five, bench.fit("five", 20_000)())
    bench.tenfold("Eight events, 1,000 to 10,000", eight, bench.fit("eight", 10_000)())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metic", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if not arguments.metic:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.metic or ROOT / "target" / "release" / "metic", Path(folder))
        measure(bench, arguments.quick)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
