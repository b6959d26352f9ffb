"""Finds and fills cells that are missing because they lie beyond a detection limit.

    standardised    puts the columns on one scale, and predicts each cell from the rest of its row
    tobit           the model: a regression for each column, whose low values go missing
    evidence        tests whether a limit is why the cells are missing
    absent_rows     rows that lack a whole group of cells, although they lie well above the limit
    limit           puts these together: `DetectionLimit.find`, and then `fill`

docs/models.md describes the method.
"""
