"""What the released package exported and stored. The files in `released` are never made again."""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import metic
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

pytestmark = pytest.mark.filterwarnings("ignore::metic.MeticWarning")
RELEASED = Path(__file__).parent / "released"
DATA = Path(__file__).resolve().parents[3] / "data"


@pytest.mark.parametrize("line", (RELEASED / "interface.txt").read_text().splitlines())
def test_a_released_name_keeps_its_arguments_their_order_and_their_defaults(line):
    name, bracket, arguments = line.partition("(")
    assert name.split(".")[0] in metic.__all__
    today = attrgetter(name)(metic)
    if not bracket:
        assert isinstance(today, property)
        return
    released = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    parameters = inspect.signature(today).parameters
    for place, old in enumerate(released.values()):
        new = parameters[old.name]
        assert (new.default, new.kind) == (old.default, old.kind)
        assert old.kind == old.KEYWORD_ONLY or list(parameters).index(old.name) == place
    assert all(new.default is not new.empty for new in parameters.values() if new.name not in released)


def test_a_pickle_of_the_release_opens_whole(tmp_path):
    fit = pickle.loads((RELEASED / "fit.pickle").read_bytes())
    new = pd.read_csv(DATA / "colon.csv").iloc[[0, 9, 24, 39]]
    found = {
        "summary": fit.summary,
        "edges": fit.edges,
        "covariance": fit.cov_params(),
        "survival": fit.predict(new, [365, 1825]),
        "incidence": fit.predict(new, 1825, kind="incidence"),
        "landmark": fit.predict(new, 1825, landmark=200),
        "association": fit.association(new),
        "baselines": fit.baselines(1000),
    }
    for name, stored in json.loads((RELEASED / "tables.json").read_text()).items():
        today = json.loads(found[name].iloc[:, : len(stored["columns"])].to_json(orient="split", double_precision=15))
        assert_frame_equal(pd.DataFrame(**today), pd.DataFrame(**stored), rtol=1e-6, obj=name)
    assert "ns(age, 3)" in str(fit) and "rx=Lev+5FU" in fit._repr_html_()
    assert len(fit.predict(times=365)) == 2 * 310
    fit.report(tmp_path / "report.html")
    # The release kept a column that the model does not use.
    assert b"nodes" in (RELEASED / "fit.pickle").read_bytes() and b"nodes" not in pickle.dumps(fit)
