"""From a command's keys to a run's finished folder. `single_run.py` tells the story in short.

The steps, and the files that take them:

    compose   overrides.py, python_keys.py, composing.py    words or keywords -> Job
    check     request.py, configs.py, choosing.py           Job -> config of plain values
    plan      planning.py                                   config -> Plan, the list of trials
    solve     executing.py, reusing.py, tuning.py           Plan -> rows
    present   summarising.py, presenting.py                 rows -> summaries -> tables, figures
    save      stored.py, portable.py                        the folder, which opens as a Run

`settings.py` says what each key may be, and `hydra_settings.py` honours Hydra's own. `sweeps.py`
and `multirun.py` vary keys. `sweep_report.py` presents a sweep, and `views.py` what a redraw
chooses. `rerun.py` solves a stored run again, and `upgrading.py` reads earlier releases' configs.
"""
