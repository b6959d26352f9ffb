"""Hydra configs. Installed as `asvt_bench.conf`."""
