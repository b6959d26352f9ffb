# @package _global_
kind: real_data
solvers: [asvt_auto]
data: null  # names from impute/datasets/catalogue.py, data files, or YAML files of your own; null: all of ours
holes: null  # the patterns of missing entries: random, dependent (tables), dropout and runs (panels), triples (long panels), days and given (series); null: all that suit
peers: null  # names from impute/datasets/peers.py; null: all that suit the data
trials: 3
jobs: -1
