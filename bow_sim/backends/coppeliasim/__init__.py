"""CoppeliaSim over its ZeroMQ remote API: the `Backend` in `adapter`, with `importing` and `exporting`."""
