#pragma once

#include "koopspec/accumulator.hpp"
#include "koopspec/analyze.hpp"
#include "koopspec/atoms.hpp"
#include "koopspec/build_info.hpp"
#include "koopspec/christoffel_darboux.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/moments.hpp"
#include "koopspec/projection.hpp"
#include "koopspec/region.hpp"
#include "koopspec/sample_view.hpp"
#include "koopspec/spectrum.hpp"
#include "koopspec/toeplitz.hpp"
