"""Time at the edge: durations, dates, and the even grid on which stamped rows are put."""
