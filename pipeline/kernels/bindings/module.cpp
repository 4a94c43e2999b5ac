// The entry points. There is one extension module for each form of the kernels, and Python calls the entry that is
// named like its file. Within a single module, the linker could give all callers the AVX-512 copy of an inline
// function.
#include "bindings/bindings.hpp"
#include "common/processor.hpp"

namespace matquad::bindings {
namespace {

/// No code of a wider form runs before this has passed.
void define(nb::module_& module, bool is_supported) {
    if (!is_supported) throw nb::import_error("This processor cannot run this form of the kernels.");
    import_numpy();
    define_families(module);
    define_assembly(module);
    define_eigensolver(module);
    define_refinement(module);
    define_measures(module);
    define_steps(module);
}

}  // namespace
}  // namespace matquad::bindings

NB_MODULE(_baseline, module) { matquad::bindings::define(module, true); }
NB_MODULE(_avx2, module) { matquad::bindings::define(module, matquad::processor::has_avx2()); }
NB_MODULE(_avx512, module) { matquad::bindings::define(module, matquad::processor::has_avx512()); }
