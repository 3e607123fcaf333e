"""Start-up: joins a back end, the control loop, safety and the record, for `run`, `serve` and `check`."""
