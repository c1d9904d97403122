"""Time at the edge: durations, dates, and the even grid on which time stamps lie."""
