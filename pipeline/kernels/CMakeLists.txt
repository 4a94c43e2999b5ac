# One extension module for each instruction set, from one source. docs/contributing.md describes the parts.
cmake_minimum_required(VERSION 3.18...4.1)
project(matquad_kernels LANGUAGES CXX)

option(MATQUAD_SANITIZE "Check every index, and build with ASan and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
find_package(nanobind CONFIG REQUIRED)
include_directories(.)

if(NOT MSVC)
  # Double-double needs each operation rounded as it is written. These come after any flags of the user's.
  add_compile_options(-fno-fast-math -ffp-contract=off -fno-math-errno)
endif()
if(MATQUAD_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -UNDEBUG -g1)
  add_link_options(-fsanitize=address,undefined)
endif()

# What has no `Lanes` is compiled once, for the baseline.
add_library(
  plain OBJECT
  common/arrays.cpp
  assembly/invariants.cpp
  assembly/nodes.cpp
  eigensolver/scaling.cpp
  measures/balance.cpp
  measures/small_matrices.cpp
  refinement/mixing.cpp
)
set(WITH_LANES
  arithmetic/samples.cpp
  assembly/resolvent.cpp
  eigensolver/band.cpp
  eigensolver/inertia.cpp
  eigensolver/merge.cpp
  eigensolver/multipole.cpp
  eigensolver/secular.cpp
  eigensolver/sturm.cpp
  eigensolver/tridiagonal.cpp
  families/coefficients.cpp
  families/exponential.cpp
  families/marching.cpp
  measures/cholesky.cpp
  measures/fit.cpp
  measures/kernel_sums.cpp
  measures/lanczos.cpp
  refinement/inverse_iteration.cpp
  refinement/newton.cpp
  refinement/panel_polynomials.cpp
  refinement/panel_roots.cpp
)

# Each library is compiled as one file, since reading the headers would take most of the time.
file(GLOB BINDINGS CONFIGURE_DEPENDS bindings/*.cpp)
list(FILTER BINDINGS EXCLUDE REGEX "/module[.]cpp$")
add_library(bindings OBJECT ${BINDINGS})
set_target_properties(plain bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

function(add_form name)
  add_library(${name} OBJECT ${WITH_LANES})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  if(NOT MSVC)
    # The kernels bring their own vectors. And the vectoriser of GCC 12.2 fuses products in spite of -ffp-contract=off.
    target_compile_options(${name} PRIVATE -O2 -fno-tree-vectorize -fno-tree-slp-vectorize ${ARGN})
  endif()
  # Of an inline function the linker keeps the first copy, which must be one for the baseline.
  # zig gives each module its own C++ library, which cannot catch the exceptions of another. So each has a domain.
  nanobind_add_module(_${name} NB_STATIC NOSTRIP NB_DOMAIN matquad_${name} bindings/module.cpp
                      $<TARGET_OBJECTS:bindings> $<TARGET_OBJECTS:plain> $<TARGET_OBJECTS:${name}>)
  install(TARGETS _${name} LIBRARY DESTINATION matquad_pipeline/kernels)
endfunction()

add_form(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$" AND NOT MSVC)
  add_form(avx2 -mavx2 -mfma)
  add_form(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
endif()

target_link_libraries(bindings PRIVATE nanobind-static Python::NumPy)
nanobind_opt_size(bindings)
