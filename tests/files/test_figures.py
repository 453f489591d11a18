import numpy as np

from restore_cli.files.sweep_figures import Preview, draw_contact_sheet


def test_a_contact_sheet_has_one_grey_scale_for_each_input():
    step = np.array([[0.0, 100.0]])
    views = [Preview("a", "best", step), Preview("a", "dimmed", step / 2), Preview("b", "best", step / 2)]
    whites = [panel.images[0].get_array().max() for panel in draw_contact_sheet(views).axes]
    assert whites == [1, 0.5, 1]
