"""What the figures show, read back from their lines and texts."""

import numpy as np
import pytest
from scipy import stats
from support import AWKWARD, EXAMPLES, alternating, starter

from semimarkov import InputError, hmm, merge, plot, sweep, transient

RESERVES = "two-units-own-reserves"


def texts(figure):
    return {text.get_text() for axes in figure.axes for text in (*axes.texts, *axes.get_yticklabels())}


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("PNG", b"\x89PNG"), ("svg", b"<?xml")])
def test_a_graph_is_saved_in_each_format_and_alike_each_time(tmp_path, suffix, start):
    files = [tmp_path / "new" / f"{name}.{suffix}" for name in "ab"]
    for file in files:
        assert texts(plot("two-cells-in-series", file=file)) >= {"00", "10", "01", "alpha1", "beta2"}
    assert files[0].read_bytes() == files[1].read_bytes()
    assert files[0].read_bytes().startswith(start)


def test_a_graph_with_loops_and_one_of_a_single_state(tmp_path):
    assert "arrival, service" in texts(plot(starter("queue", tmp_path)))
    assert texts(plot(starter("maintenance", tmp_path))) >= {"all", "life, planned"}


def test_a_graph_of_a_merged_chain_holds_its_probabilities():
    assert "0.3387" in texts(plot(merge("two-cells-in-series")))


def test_a_timing_diagram_has_a_row_for_the_reserve(tmp_path):
    assert texts(plot(starter("reserve", tmp_path), "timing")) >= {"d = on_reserve", "tau", "system down"}


def test_laws():
    figure = plot(alternating("Weibull(shape=2, scale=3)", "Deterministic(1)"), "laws")
    law = stats.weibull_min(2, scale=3)
    for axes, truth in zip(figure.axes, (law.pdf, law.sf), strict=True):
        x, y = axes.lines[0].get_data()
        assert y == pytest.approx(truth(x))


def test_the_errors_of_a_simulation_are_small():
    figure = plot(alternating("Erlang(2, mean=3)", "Deterministic(1)"), "errors", events=10_000)
    assert 0 < abs(figure.axes[0].lines[0].get_ydata()).max() < 0.03


def test_the_lines_of_a_sweep_differ_without_colour():
    result = sweep(RESERVES, {"h1": "0.1:0.7:0.1", "h2": [0.1, 0.3, 0.5]}, measures=["availability"], digits=8)
    lines = plot(result).axes[0].lines
    assert len({(line.get_linestyle(), line.get_marker()) for line in lines}) == 3
    assert sorted(np.concatenate([line.get_ydata() for line in lines])) == sorted(result["availability"])


def test_a_dense_grid_gets_contours():
    result = sweep(RESERVES, dict.fromkeys(["h1", "h2"], "0.1:1:0.1"), measures=["availability"], digits=6)
    axes = plot(result).axes[0]
    assert (axes.get_title(), len(axes.lines), len(axes.collections)) == ("availability", 0, 1)


def test_a_transient():
    result = transient(alternating("Exponential(rate=1)", "Exponential(rate=1)"), "0:2:0.5")
    x, y = plot(result).axes[0].lines[0].get_data()
    assert y == pytest.approx(np.exp(-x))


def test_the_trellis_follows_the_viterbi_path():
    result = hmm("two-units-group-reserve", EXAMPLES / "signals.txt", signal="(d1 == working) + (d2 == working)")
    axes = plot(result).axes[0]
    states = {tick: label.get_text() for tick, label in zip(axes.get_yticks(), axes.get_yticklabels(), strict=True)}
    path = max(axes.lines, key=lambda line: line.get_linewidth())
    assert [states[y] for y in path.get_ydata()] == result.as_dict()["viterbi"]


def test_users_text_is_not_read_as_mathematics(tmp_path):
    assert any("%<#" in text for text in texts(plot(AWKWARD, file=tmp_path / "g.pdf")))


def test_an_option_of_another_figure_is_refused():
    with pytest.raises(InputError, match="events: does not apply"):
        plot(RESERVES, "graph", events=5)
