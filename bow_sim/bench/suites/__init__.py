"""The suites of `bow-sim bench`, one module each. See `bow_sim.bench.suite.Suite`."""

NAMES = ("ground", "uav", "samples", "barn", "dynobench", "crowds", "teams", "scaling", "speed", "quickest", "safety")
