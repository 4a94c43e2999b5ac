// The samples of a panel in units in which each component has size 1, however far they are from float64's range.
#include "common/floats.hpp"
#include "common/interrupts.hpp"
#include "measures/measures.hpp"

namespace matquad::panels {
namespace {

constexpr double LOG_2 = 0.6931471805599453;

double modulus(double x) { return abs(x); }
double modulus(std::complex<double> z) { return z.imag() == 0 ? abs(z.real()) : abs(z); }
double times_conjugate(double a, double b) { return a * b; }
std::complex<double> times_conjugate(std::complex<double> a, std::complex<double> b) { return a * std::conj(b); }

/// exp(log)·2^power, to rounding also where the two are far out of range and cancel (Cody and Waite).
double exp_times_power(double log, Index power) {
    constexpr double HEAD = 0.6931471803691238, REST = 1.9082149292705877e-10, BEYOND_ALL_POWERS = 1e4;
    if (!(abs(log) < BEYOND_ALL_POWERS)) return 0;
    const double whole = std::floor(log / HEAD);
    return times_power_of_two(std::exp((log - whole * HEAD) - whole * REST), static_cast<Index>(whole) + power);
}

/// The size of each component in each sample, as (ALL, p): its diagonal entry of W, or its row of R.
template <class T>
void component_sizes(View<const T, 3> values, bool is_factor, Out<2> sizes) {
    for (Index q = 0; q < ALL; ++q) {
        for (Index i = 0; i < values.shape(1); ++i) {
            sizes(q, i) = is_factor ? 0 : modulus(values(q, i, i));
            if (!is_factor) continue;
            for (const T entry : values[q][i]) sizes(q, i) = max(sizes(q, i), modulus(entry));
        }
    }
}

/// It keeps four maxima, since each comparison must wait for the last.
template <class T>
double largest(const T* first, const T* last) {
    std::array<double, 4> peaks{};
    for (; last - first >= 4; first += 4) {
        for (int i = 0; i < 4; ++i) peaks[i] = max(peaks[i], modulus(first[i]));
    }
    for (; first != last; ++first) peaks[0] = max(peaks[0], modulus(*first));
    return *std::max_element(std::begin(peaks), std::end(peaks));
}

Index power_of(double peak) { return max(binary_exponent(peak), LOWEST_EXPONENT); }

/// V of size 1 such that V·exp(L/degree) is values·exp(logs/degree). Returns L.
/// Powers of two are taken out exactly, and only differences of logarithms are exponentiated.
template <class T>
double in_one_unit(View<const T, 3> values, In<1> logs, double degree, View<T, 3> V) {
    if (std::all_of(logs.begin(), logs.end(), [&](double log) { return log == logs[0]; })) {
        const double peak = largest(values.begin(), values.end()), unit = power_of_two(-power_of(peak));
        std::transform(values.begin(), values.end(), V.begin(), [&](T entry) { return entry * unit; });
        return peak > 0 ? degree * LOG_2 * as_float(power_of(peak)) + logs[0] : -INFINITE;
    }
    std::array<Index, ALL> powers{};
    std::array<double, ALL> log_peaks{};
    for (Index q = 0; q < ALL; ++q) {
        const double peak = largest(values[q].begin(), values[q].end());
        powers[q] = power_of(peak);
        log_peaks[q] = peak > 0 ? degree * LOG_2 * as_float(powers[q]) + logs[q] : -INFINITE;
    }
    const Index top = std::max_element(log_peaks.begin(), log_peaks.end()) - log_peaks.begin();
    for (Index q = 0; q < ALL; ++q) {
        const double unit = power_of_two(-powers[q]);
        const double gap = log_peaks[q] > -INFINITE ? (logs[q] - logs[top]) / degree : -INFINITE;
        const double share = exp_times_power(gap, powers[q] - powers[top]);
        std::transform(values[q].begin(), values[q].end(), V[q].begin(), [&](T entry) { return entry * unit * share; });
    }
    return log_peaks[top];
}

/// For each component, the size of its row of a factor. `sizes` (p, r) is room for the size of each entry.
template <class T>
void row_sizes(View<const T, 3> V, bool is_factor, Out<2> sizes, Out<1> roots) {
    sizes.fill(0);
    for (Index q = 0; q < ALL; ++q) {
        const auto keep_larger = [](T entry, double size) { return max(size, modulus(entry)); };
        std::transform(V[q].begin(), V[q].end(), sizes.begin(), sizes.begin(), keep_larger);
    }
    for (Index i = 0; i < roots.size(); ++i) {
        const double row = largest(sizes[i].begin(), sizes[i].end());
        // A diagonal entry that is only noise must not inflate the rest of its row.
        roots[i] = is_factor ? row : max(sqrt(sizes(i, i)), row / 2);
    }
}

/// W from V, with row and column i times units[i].
template <class T>
void scaled_weights(View<const T, 3> V, bool is_factor, In<1> units, View<T, 3> W) {
    for (Index i = 0; i < units.size(); ++i) {
        for (Index j = 0; j < units.size(); ++j) {
            const double left = units[i], right = units[j];
            for (Index q = 0; q < ALL && !is_factor; ++q) W(q, i, j) = V(q, i, j) * left * right;
            for (Index c = 0; c < V.shape(2) && is_factor; ++c) {
                for (Index q = 0; q < ALL; ++q) W(q, i, j) += times_conjugate(V(q, i, c) * left, V(q, j, c) * right);
            }
        }
    }
}

/// The samples are taken from left to right: the first extra one, the inner ones, and the second extra one.
bool has_spike(In<2> sizes, In<1> logs, double degree, double spike) {
    const auto sample = [](Index place) { return place == 0 ? INNER : place > INNER ? INNER + 1 : place - 1; };
    const double ratio = degree == 1 ? spike : sqrt(spike);
    for (Index i = 0; i < sizes.shape(1); ++i) {
        const auto is_far_above = [&](Index q, Index other) {
            if (logs[q] == logs[other]) return sizes(q, i) > ratio * sizes(other, i);
            return std::log(sizes(q, i) / ratio) - std::log(sizes(other, i)) > (logs[other] - logs[q]) / degree;
        };
        for (Index place = 2; place < INNER; ++place) {
            if (is_far_above(place - 1, sample(place - 2)) && is_far_above(place - 1, sample(place + 2))) return true;
        }
    }
    return false;
}

}  // namespace

template <class T>
void balance(Samples<T> samples, double spike, View<T, 4> W, Out<2> log_sizes, Out<2> peaks, View<bool, 1> spiky) {
    constexpr double SMALLEST_ROOT = 1e-300;
    const Index p = samples.values.shape(2), r = samples.values.shape(3);
    const double degree = samples.is_factor ? 2 : 1;
    const Array<T, 3> V(ALL, p, r);
    const Array<double, 2> sizes(ALL, p), entry_sizes(p, r);
    const Array<double, 1> roots(p), units(p);
    for (Index k = 0; k < W.size(); ++k) {
        component_sizes(samples.values[k], samples.is_factor, sizes);
        spiky[k] = has_spike(sizes, samples.logs[k], degree, spike);
        const double log_unit = in_one_unit<T>(samples.values[k], samples.logs[k], degree, V);
        row_sizes<T>(V, samples.is_factor, entry_sizes, roots);
        for (Index i = 0; i < p; ++i) {
            for (Index q = 0; q < ALL; ++q) peaks(k, i) = max(peaks(k, i), sizes(q, i));
            log_sizes(k, i) = log_unit + 2 * std::log(roots[i]);
            units[i] = roots[i] > 0 ? 1 / max(roots[i], SMALLEST_ROOT) : 1;
        }
        scaled_weights<T>(V, samples.is_factor, units, W[k]);
        allow_interrupt(ALL * p * p * r);
    }
}

template void balance(Samples<double>, double, Out<4>, Out<2>, Out<2>, View<bool, 1>);
template void balance(Samples<std::complex<double>>, double, View<std::complex<double>, 4>, Out<2>, Out<2>,
                      View<bool, 1>);

}  // namespace matquad::panels
