"""From a user's description to a checked system of variables, clocks and laws."""
