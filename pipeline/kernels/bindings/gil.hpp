// Kernels run without the GIL.
#pragma once

#include <nanobind/nanobind.h>

namespace matquad::bindings {

/// Releases the GIL while it lives.
class Released {
  public:
    Released();
    ~Released();
    Released(const Released&) = delete;
    Released& operator=(const Released&) = delete;
};

/// kernel(arguments...), without the GIL.
template <class Kernel, class... Arguments>
auto run(Kernel kernel, const Arguments&... arguments) {
    const Released released;
    return kernel(arguments...);
}

}  // namespace matquad::bindings
