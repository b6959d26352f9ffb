"""Users' data as one typed table, on its way to a solver and back.

    frames, arrays, or a file    what the source knows of each column     cells.Cells
    roles                        each column's role, decided once         roles.Column
    table                        the columns' places in a matrix          table.TypedTable
    observations                 that matrix, checked, for a solver       observations.Observations
    table, storage, precision    the estimates for the gaps alone         table.Fill

Observed cells never come back from the matrix: a fill is put into a copy of the source.
"""
