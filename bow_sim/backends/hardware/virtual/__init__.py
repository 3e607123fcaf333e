"""The virtual rig: the real drivers, talking to emulated devices."""
