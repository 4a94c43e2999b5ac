// The part of the self-check that needs no weights: the form of a rule, and the traces of J and J².
#include "assembly/assembly.hpp"
#include "common/floats.hpp"

namespace matquad::self_check {
namespace {

/// A sum that keeps all that rounding takes from it.
class CompensatedSum {
  public:
    void add(double term) {
        const double rounded = sum_ + term;
        const double share = rounded - sum_;
        lost_ += (sum_ - (rounded - share)) + (term - share);
        sum_ = rounded;
    }
    double value() const { return sum_ + lost_; }

  private:
    double sum_ = 0, lost_ = 0;
};

bool all_finite(In<1> values) {
    return std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); });
}

}  // namespace

Flaw flaw_in_form(In<1> nodes, Indices multiplicities, In<1> log_scales, In<1> root_vectors, Index p, Index order) {
    Index missing = order;
    for (const Index m : multiplicities) {
        if (m < 1 || m > p || m > missing) return MISCOUNTED;
        missing -= m;
    }
    if (missing != 0) return MISCOUNTED;
    if (multiplicities.size() != nodes.size() || log_scales.size() != nodes.size()) return UNEVEN;
    if (!all_finite(nodes) || !all_finite(log_scales) || !all_finite(root_vectors)) return NOT_FINITE;
    for (Index i = 1; i < nodes.size(); ++i) {
        if (nodes[i] <= nodes[i - 1]) return UNORDERED;
    }
    return SOUND;
}

double trace_error(In<1> nodes, Indices multiplicities, In<3> E, In<3> D) {
    const Index n = E.size(), p = E.shape(1), parts = E.shape(2) / p;
    const double unit = binary_unit(worse(-nodes[0], nodes[nodes.size() - 1]));
    CompensatedSum first, second;
    for (Index i = 0; i < nodes.size(); ++i) {
        const double x = unit * nodes[i], count = as_float(multiplicities[i]);
        first.add(count * x);
        second.add(count * x * x);
    }
    for (Index i = 0; i < p; ++i) {
        for (Index k = 0; k < n; ++k) first.add(-unit * E(k, i, parts * i));
    }
    const In<1> diagonal = E.flat(), beside = D.slice(0, n - 1).flat();
    for (Index i = 0; i < diagonal.size(); ++i) {
        const double e = unit * diagonal[i], d = i < beside.size() ? unit * beside[i] : 0;
        second.add(-(e * e + 2 * d * d));
    }
    // A shift δ of one node changes Σx² by up to 2δ.
    return worse(abs(first.value()), abs(second.value()) / 2);
}

}  // namespace matquad::self_check
