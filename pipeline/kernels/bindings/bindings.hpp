// The functions that Python sees. `kernels/compiled.pyi` describes them.
//
// Each checks its arguments, makes its results, and runs one kernel. The bindings are compiled once, for the baseline.
#pragma once

#include "bindings/checks.hpp"
#include "bindings/gil.hpp"

namespace matquad::bindings {

void define_families(nb::module_& module);
void define_assembly(nb::module_& module);
void define_eigensolver(nb::module_& module);
void define_refinement(nb::module_& module);
void define_measures(nb::module_& module);
void define_steps(nb::module_& module);

}  // namespace matquad::bindings
