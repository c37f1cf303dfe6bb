"""A slider for a parameter, which is a plain figure where there is no live front end."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display

from brainstates.plots.style import stamp


def add_slider(
    handle: Any, draw: Callable[..., Any], label: Callable[[], str], parameter: str, values: Sequence[float]
) -> None:
    """Display a slider over `values` that replaces the figure behind `handle`. `label` gives the data's label."""
    from ipywidgets import SelectionSlider

    def redraw(change: Any) -> None:
        figure = draw(change.new)
        stamp(figure, label())
        handle.update(figure)
        plt.close(figure)

    slider = SelectionSlider(options=values, index=len(values) // 2, description=parameter, continuous_update=False)
    slider.style.description_width = "initial"
    slider.observe(redraw, "value")
    display(slider)
