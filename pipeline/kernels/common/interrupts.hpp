// How Ctrl-C reaches a kernel, which runs without the GIL.
#pragma once

#include "common/arrays.hpp"

namespace matquad {

/// Every loop that can run for long calls this with a rough count of its operations since the last call.
/// Ten times a second it lets Python look at its signals, and throws if the kernel is to stop.
void allow_interrupt(Index operations);

}  // namespace matquad
