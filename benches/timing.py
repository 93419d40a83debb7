"""What `speed.py` times with: jobs, their data, and the rows of its tables."""

import math
import os
import random
import statistics
import subprocess
import sys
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
  formula <- as.formula(sprintf("Surv(%s_time, %s) ~ %s", event, event, arguments[2]))
  coxph(formula, d, ties = "breslow")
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


def process(*command: str | Path) -> Job:
    """A whole process."""

    def run() -> Cost:
        start, quiet = time.perf_counter(), subprocess.DEVNULL
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=quiet, stderr=quiet).pid, 0)
        if status:
            sys.exit(f"this failed: {' '.join(map(str, command))[:500]}")
        return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)

    return run


def self_timed(*command: str | Path) -> Job:
    """A process that prints its own seconds."""
    return lambda: Cost(float(subprocess.run(command, capture_output=True, check=True).stdout), 0)


def coxph(data: Path, formula: str = "z1 + z2", runs: int = 3) -> Job:
    """Three Cox fits in R, with the data already loaded."""
    return self_timed("Rscript", "-e", YARDSTICK, data, formula, str(runs))


def vine(events: int, censoring: float = 0.41, strong: tuple[int, int] | None = None) -> str:
    """A C-vine of the paper's families, with tau from 0.5 down towards 0.2, and 30% terminal censoring.

    `censoring` is its rate, and the edge between the events at `strong` is Clayton's with tau = 0.9.
    """
    names = [f"e{k}" for k in range(1, events)] + ["end"]
    text = "[[covariate]]\nname = 'x'\ndistribution = 'normal'\nmean = 0\nsd = 1\n"
    text += f"[censoring]\ndistribution = 'exponential'\nrate = {censoring}\n"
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
            if (other, root) == strong:
                family, intercept = "clayton", math.log(18)
            text += f"[[edge]]\npair = {[names[other], names[root]]}\ngiven = {names[root + 1 :]}\n"
            text += f"family = '{family}'\ncoefficients = {{ '(Intercept)' = {intercept} }}\n"
    return text


class Bench:
    def __init__(self, metic: Path, folder: Path) -> None:
        self.metic, self.folder, self.missed = metic, folder, 0
        truths = {
            name: (ROOT / "presets" / f"{name}.toml").read_text() for name in ("paper-1", "crowdfunding")
        }
        truths |= {"four": vine(4, 1.75, (2, 3)), "five": vine(5), "eight": vine(8)}
        for name, text in truths.items():
            (folder / f"{name}.toml").write_text(text)

    def data(self, truth: str, subjects: int) -> Path:
        path = self.folder / f"{truth}-{subjects}.csv"
        if not path.exists():
            source = [
                "--truth",
                str(self.folder / f"{truth}.toml"),
                "--subjects",
                str(subjects),
                "--seed",
                "1",
            ]
            with path.open("w") as out:
                subprocess.run([self.metic, "simulate", *source], stdout=out, check=True)
        return path

    def wide_data(self) -> Path:
        """5,000 rows of `paper-1`, with a factor g of 500 levels and the further columns x0 to x497."""
        (header, *rows), draws = self.data("paper-1", 5000).read_text().splitlines(), random.Random(1)
        lines = [",".join([header, "g", *(f"x{k}" for k in range(498))])]
        for row in rows:
            lines.append(
                ",".join([row, str(draws.randrange(500)), *(f"{draws.gauss(0, 1):.3f}" for _ in range(498))])
            )
        path = self.folder / "wide.csv"
        path.write_text("\n".join(lines) + "\n")
        return path

    def fit(self, truth: str, subjects: int, select: bool = False) -> list[str | Path]:
        """The arguments of a fit. With `select`, every edge has four candidates."""
        lines = (self.folder / f"{truth}.toml").read_text().splitlines()
        model = self.folder / f"{truth}-{select}.toml"
        model.write_text("\n".join(line for line in lines if not (select and line.startswith("family"))))
        return ["fit", self.data(truth, subjects), "--model", model, "--json"]

    def row(self, work: str, own: float, other: float, limit: float, unit: str = "s") -> None:
        """A row of a table. A ratio over its `limit` is named on standard error."""
        cells = " | ".join(f"{float(f'{value:.3g}'):,g} {unit}" for value in (own, other))
        print(f"| {work} | {cells} | {own / other:.2f} |", flush=True)
        if own / other > limit:
            self.missed += 1
            print(f"over its limit of {limit}: {work}", file=sys.stderr)

    def compare(self, work: str, jobs: tuple[Job, Job], limit: float, rounds: int = 3) -> None:
        own, other = in_turn(rounds, *jobs)
        self.row(work, own.seconds, other.seconds, limit)
