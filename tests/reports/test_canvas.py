import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

from pedoop.reports import canvas
from tests.reports.pages import MARKUP, Page


def labelled(label):
    return canvas.plot(label, lambda axes: axes.set(xlabel=label, ylim=(0, len(label))))


@pytest.mark.filterwarnings("ignore:Glyph")  # as `canvas` does, but pytest resets the filters
def test_a_label_stays_text():
    label = MARKUP + ' <g id="x"> $a^b$'
    assert label in Page(labelled(label)).plots[label]


def test_plots_from_many_threads_equal_those_drawn_alone_and_leave_no_setting_behind():
    labels, before = ["x" * size for size in range(1, 7)], matplotlib.rcParams.copy()
    alone = [labelled(label) for label in labels]
    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(labelled, labels)) == alone
    assert all(matplotlib.rcParams[name] == before[name] for name in canvas._STYLE)


def test_the_machines_own_matplotlib_settings_play_no_part():
    usual = labelled("Dose")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red", "svg.fonttype": "path"}):
        assert labelled("Dose") == usual


def test_matplotlib_is_imported_with_the_first_plot_and_pyplot_never():
    script = (
        "import sys; from pedoop.reports import canvas, check\n"
        "from pedoop.reports.studies import study\n"
        "assert 'matplotlib' not in sys.modules\n"
        "canvas.plot('A plot', lambda axes: None)\n"
        "assert 'matplotlib' in sys.modules and 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
