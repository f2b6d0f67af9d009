import numpy as np
from matplotlib.figure import Figure

from smilecube.analysis.report.drawing import histograms


def test_a_few_wild_estimates_do_not_squeeze_a_histogram_into_one_bar():
    axes = Figure().subplots()
    histograms(axes, {"gmm": np.append(np.linspace(0.02, 0.05, 96), [100] * 4)}, 0.028, "truth")
    edges = axes.patches[0].get_data().edges
    assert (edges[0], edges[-1]) == (0.02, 0.05)
