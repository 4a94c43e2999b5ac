#include "bindings/gil.hpp"

#include <chrono>
#include <thread>

#include "common/interrupts.hpp"

namespace matquad {
namespace {

using Clock = std::chrono::steady_clock;

/// Taking the GIL can mean a wait of 5 ms, so it is not done more often than this.
constexpr std::chrono::milliseconds BETWEEN_CHECKS(100);
/// Reading the clock takes as long as a hundred operations.
constexpr Index OPERATIONS_BETWEEN_CLOCKS = 1'000'000;

/// Of the kernel that runs in this thread.
struct Running {
    PyThreadState* python;
    Index operations;
    Clock::duration last_check;  ///< 0 until the clock is first read
};
thread_local Running running;

/// While Python shuts down, it ends a daemon thread that asks for the GIL by unwinding its stack. The bindings'
/// destructors would then touch Python's objects, and abort the process. So such a thread stays here instead.
template <class Function>
void unless_shutting_down(Function takes_the_gil) {
    struct Guard {
        bool has_returned = false;
        ~Guard() {
            while (!has_returned) std::this_thread::sleep_for(std::chrono::hours(1));
        }
    } guard;
    takes_the_gil();
    guard.has_returned = true;
}

/// Run Python's signal handlers and `kernels.stopping.check`. False, with Python's error set, if either raises.
bool may_go_on() {
    if (PyErr_CheckSignals() != 0) return false;
    PyObject* const module = PyImport_ImportModule("matquad_pipeline.kernels.stopping");
    PyObject* const result = module != nullptr ? PyObject_CallMethod(module, "check", nullptr) : nullptr;
    Py_XDECREF(module);
    Py_XDECREF(result);
    return result != nullptr;
}

}  // namespace

bindings::Released::Released() { running = {PyEval_SaveThread(), 0, {}}; }

bindings::Released::~Released() {
    unless_shutting_down([] { PyEval_RestoreThread(running.python); });
}

void allow_interrupt(Index operations) {
    running.operations += operations;
    if (running.operations < OPERATIONS_BETWEEN_CLOCKS) return;
    running.operations = 0;

    const Clock::duration now = Clock::now().time_since_epoch();
    if (running.last_check.count() == 0) running.last_check = now;
    if (now < running.last_check + BETWEEN_CHECKS) return;

    bool goes_on = true;
    unless_shutting_down([&] {
        PyEval_RestoreThread(running.python);
        goes_on = may_go_on();
    });
    // A signal handler may have run a kernel of its own, so all of `running` is set anew.
    const std::exception_ptr error = goes_on ? nullptr : std::make_exception_ptr(nanobind::python_error());
    running = {PyEval_SaveThread(), 0, Clock::now().time_since_epoch()};
    if (error) std::rethrow_exception(error);
}

}  // namespace matquad
