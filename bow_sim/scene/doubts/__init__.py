"""Values in a valid scene or rig that were probably written in other units, or the wrong way up."""
