"""Curves with their bands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def curves(predictions: pd.DataFrame, quantity: str, labels: Sequence[str]) -> "Figure":
    """A panel for each event, with a curve for each row."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'metic[plot]'") from error
    events = predictions.groupby("event", sort=False)
    figure, panels = plt.subplots(
        1, len(events), figsize=(4 * len(events), 3.5), sharey=True, squeeze=False, layout="constrained"
    )
    for panel, (event, own) in zip(panels[0], events, strict=True):
        for label, (_, curve) in zip(labels, own.groupby("row"), strict=True):
            (line,) = panel.plot(curve["time"], curve[quantity], label=label)
            panel.fill_between(
                curve["time"], curve["lower"], curve["upper"], color=line.get_color(), alpha=0.15, linewidth=0
            )
        panel.set(title=event, xlabel="Time", ylim=(0, 1))
    panels[0, 0].set_ylabel(f"Predicted {quantity}")
    if len(labels) > 1:
        panels[0, 0].legend(frameon=False)
    return figure
