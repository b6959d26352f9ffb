"""The imputer: fills the missing entries of users' files, frames and arrays.

Data goes from a file or frame to a typed table, to a matrix, to a solver, and back:

    files/         reads a file as a typed table, and writes the fills into a copy of it
    tables/        gives each column a role, and converts between the table and a matrix
    fill/          runs the solver, and fills what it cannot. `fill/table.py` tells the story
    detection/     fills the cells that are missing for lying beyond a detection limit
    result.py      `Result`, made of `estimate`, `intervals` and `user_data`
    imputer.py     `LowRankImputer`, which fills new rows by `row_model`
    *_state.py     what their pickles hold
    commands/      the commands `complete` and `compare`
    datasets/      real data sets, and the peers that we compare with on them
"""
