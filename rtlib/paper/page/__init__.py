"""How a chapter shows its numbers, tables and figures."""

from rtlib.core.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    band,
    count_axis,
    date_axis,
    dots,
    draw_tests,
    rt_axis,
)
from rtlib.paper.page.cautions import show_cautions
from rtlib.paper.page.chapter import start_chapter
from rtlib.paper.page.display import (
    METHOD_COLORS,
    METHOD_NAMES,
    METRIC_NAMES,
    say,
    show,
    show_stan,
    use_book_style,
)
from rtlib.paper.page.explorer import show_explorer
from rtlib.paper.page.figures import (
    county_grid,
    dated_panels,
    legend_above,
    mark_peaks,
    metric_boxes,
    rt_panels,
    show_figure,
    simulation_grid,
)
