image: floor.pgm
mode: trinary
resolution: 0.5
origin:
- -1.0
- -1.5
- 0.0
negate: false
occupied_thresh: 0.65
free_thresh: 0.196
