"""The edge: arrays, labelled objects and scalar arguments are checked and converted here, once."""
