# @package _global_
kind: calibration
solvers: [asvt_auto]
data: null  # names from impute/datasets/catalogue.py or impute/datasets/simulated.py, or data of your own; null: all of ours
trials: 3
jobs: -1
