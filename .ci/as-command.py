"""Answers `fit DATA --model FILE --json [--times T,...]` as the command does, through the Python package."""

import json
import sys
import warnings

import metic
import pandas as pd

warnings.simplefilter("ignore", metic.MeticWarning)
fit = metic.fit(pd.read_csv(sys.argv[2], float_precision="round_trip"), model=sys.argv[4])
points = fit.baselines([float(time) for times in sys.argv[7:] for time in times.split(",")])
for block in fit.results["margins"] + fit.results["edges"]:
    owner = block.get("event") or ",".join(block["pair"])
    block["baseline"] = points[points["event"] == owner].to_dict("records")
    for row in block["coefficients"]:
        name = f"{owner}[{row['term']}]"
        row.update(estimate=fit.params[name], se=fit.bse[name])
print(json.dumps(fit.results))
