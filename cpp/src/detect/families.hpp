#pragma once

// Lines that are judged together, as the harmonics of one oscillator. docs/oscillators.md gives the
// method.

#include "detect/line_search.hpp"
#include "detect/tied_lines.hpp"

namespace koopspec::detail {

/// Finishes a search. It accepts the families whose phase is locked although each line alone is in
/// doubt, ties the lines to their basic frequencies, and takes out those that only describe the
/// drift of a stronger one. `search` is left as it was before the last tying.
TiedResult settle_families(SearchResult& search, Judge& judge);

}  // namespace koopspec::detail
