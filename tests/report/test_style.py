import matplotlib

from bayeshawkes.base.parallel import map_tasks
from bayeshawkes.report.style import drawing_of, panels


def test_another_process_draws_the_same_image_under_this_ones_settings():
    def figure():
        made, (ax,) = panels(1, 1, 2.0)
        ax.plot([-1, 0, 2])
        return made

    usual = drawing_of(figure())()
    with matplotlib.rc_context({"savefig.facecolor": "yellow"}):
        here, there = drawing_of(figure())(), [drawing_of(figure()) for _ in range(2)]
    assert map_tasks(lambda drawing: drawing(), there, workers=2) == [here, here]
    assert here != usual
