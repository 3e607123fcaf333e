"""Real robots under motion capture. `adapter` is the `Backend`; `virtual` runs it against emulated devices."""
