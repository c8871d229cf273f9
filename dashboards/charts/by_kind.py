"""The function that draws each optimizer's chart from its chart data."""

from dashboards.charts import buffers, cells, inspection, layout, schedule, sequence

FIGURES = {
    "buffers": buffers.figure,
    "schedule": schedule.figure,
    "sequence": sequence.figure,
    "inspection": inspection.figure,
    "cells": cells.figure,
    "layout": layout.figure,
}
