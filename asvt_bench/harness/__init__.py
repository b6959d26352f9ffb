"""Problems, trials, scoring, parallel runs, the journal and provenance."""
