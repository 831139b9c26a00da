"""Looking at a matplotlib figure."""

from matplotlib.text import Text


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def assert_legible(figure):
    """Each axis with numbers has a title, and no two labels collide or leave the figure."""
    figure.draw_without_rendering()
    labels = list(figure.texts)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
            shown = [
                label
                for tick in ticks
                for label in (tick.label1, tick.label2)
                if low <= tick.get_loc() <= high and label.get_visible() and label.get_text()
            ]
            if shown and axis.get_visible():
                assert axis.get_label_text(), [label.get_text() for label in shown]
                labels += [*shown, axis.label]
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    for box, label in zip(boxes, filter(Text.get_text, labels), strict=True):
        assert box.count_overlaps(boxes) == 1, label
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), label
