"""The edge: what users pass in is checked and converted here, once."""
