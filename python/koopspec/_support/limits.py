"""Sizes far above real use, past which a request is refused before anything is allocated."""

MAX_ORDER = 2**24
MAX_CHANNELS = 2**24
#: Points of a grid of frequencies.
MAX_GRID = 2**27
#: Numbers in one result that is computed from a smaller input, such as (order + 1) * channels.
MAX_VALUES = 2**31
#: Steps of a forecast that the command line writes.
MAX_AHEAD = 2**24
#: Rows of a dense square matrix.
MAX_DENSE = 2**15
#: Channels of a call that forms channels x channels matrices, and numbers in all of those matrices.
MAX_CROSS_CHANNELS = 256
MAX_CROSS_VALUES = 2**26
#: Functions in the fit of `dmd`, and numbers in the factor of its windows.
MAX_DMD_RANK = 4096
MAX_DMD_VALUES = 2**27
#: Segments of a field whose spectral modes are sought.
MAX_SEGMENTS = 2048
