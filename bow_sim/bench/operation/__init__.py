"""The campaign of random operation: one seed makes a spell on the virtual rig, which is judged on the simulated bodies.

`spell` says what a spell is, and `rooms`, `orders` and `mishaps` draw its parts, after one of the `themes`.
`play` runs it and gives a `log`. `judge` holds that to the invariants in `collisions`, `stops` and `summaries`,
which read the `facts` about the bodies.
"""
