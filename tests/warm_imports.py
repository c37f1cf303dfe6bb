"""What the server of `warm_kernels.py` imports."""

import os

from brainstates import paths
from brainstates.batch.warm_up import forkable_imports, warm_up
from brainstates.notebook.source import read_source

os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"  # as in any kernel

sources = [read_source(path.with_suffix("")) for path in paths.SHIPPED.glob("notebooks/*/*.py")]
warm_up(["ipykernel.kernelapp", "ipykernel.debugger", "ipywidgets", *forkable_imports(sources)])
