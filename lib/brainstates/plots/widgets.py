"""A slider for a parameter, which is a plain figure where there is no live front end."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display

from brainstates.job import Job
from brainstates.plots.style import stamp


def explore(job: Job, draw: Callable[..., Any], name: str, caption: str, **choices: Sequence[float]) -> None:
    """Show `draw` at the middle one of a parameter's choices, and in JupyterLab a slider that draws the others."""
    ((parameter, values),) = choices.items()
    middle = values[len(values) // 2]
    handle = job.show(draw(middle), name, caption, live=True)
    if job.parameters.get("out") or handle is None:
        return
    from ipywidgets import SelectionSlider

    def redraw(change: Any) -> None:
        figure = draw(change.new)
        stamp(figure, job.label)
        handle.update(figure)
        plt.close(figure)

    slider = SelectionSlider(options=list(values), value=middle, description=parameter, continuous_update=False)
    slider.style.description_width = "initial"
    slider.observe(redraw, "value")
    display(slider)
