#pragma once

#include <optional>

#include "diagnose/residual_summary.hpp"
#include "fit/fit.hpp"
#include "model/findings.hpp"

namespace koopspec::detail {

/// Looks for a drift of the mean, of the variance, or of the pitch of what the atoms leave.
///
/// A statistic of each stretch of the record is fitted with a cubic. The scatter of the stretches
/// about the cubic is its own yardstick, so no model of the noise is needed. A change is reported
/// only if it is both certain and large enough to matter.
std::optional<Finding> find_drift(const Fit& fit, const ResidualSummary& summary);

}  // namespace koopspec::detail
