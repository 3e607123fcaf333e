"""The planners that BOW is compared with. Each module's `prepare` makes a `Baseline` for one robot."""
