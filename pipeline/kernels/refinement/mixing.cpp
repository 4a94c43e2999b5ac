// Which root vectors the eigensolver may have left wrong, relative to their own size.
//
// It is right relative to the whole matrix. That is not enough for a weight far below the largest, nor for one that
// lies close to a larger one, some of which rounding mixes into it.
#include "common/floats.hpp"
#include "common/interrupts.hpp"
#include "refinement/refinement.hpp"

namespace matquad::mixing {
namespace {

/// A root vector is redone if its estimated relative error is above the first, or its weight's error over the whole
/// mass is above the second. The estimate is mostly five to ten times too high. But near an end of a band, one in a
/// thousand is reached or a little exceeded, and a weight has twice the error of its root vector.
constexpr double TOLERANCE = 3e-11, MASS_TOLERANCE = 5e-14;
/// In a crowd no gap counts as small, and the estimate keeps its margin.
constexpr double CROWD_TOLERANCE = 1e-10;
/// The solver's error in a single component of an eigenvector, in units of rounding.
constexpr double NOISE = 4.0;
/// A root vector whose square is less than this share of its largest term's has lost three digits or more.
constexpr double CANCELLED = 1e-6;
/// A cluster this narrow becomes one node, so it does not matter how its members share their weight.
constexpr double ONE_NODE = 16 * EPS;
/// A wider one is not redone for that reason alone if members² · clusters is above this, which would take minutes.
constexpr double MAX_MIXED_WORK = 1e8;
/// No gap counts as less, so that its square has an inverse.
constexpr double LEAST_GAP = 1e-100;

/// The zeros `first` to `last` − 1, which lie from `left` to `right`.
struct Cluster {
    Index first, last;
    double left, right;
    double mass, mass_before;

    double mass_through() const { return mass_before + mass; }
};

using Clusters = View<const Cluster, 1>;

/// vectors[i] = mass_root · heads[i], with their squared lengths. True if the mass is so ill-conditioned that one
/// cancels.
bool form_root_vectors(In<2> heads, In<2> mass_root, Out<2> vectors, Out<1> traces) {
    const Index p = mass_root.size();
    const Array<double, 2> columns(p, p);
    const Array<double, 1> largest(p);
    for (Index a = 0; a < p; ++a) {
        for (Index b = 0; b < p; ++b) {
            columns(b, a) = mass_root(a, b);
            largest[b] = max(largest[b], abs(mass_root(a, b)));
        }
    }
    bool cancels = false;
    for (Index i = 0; i < heads.size(); ++i) {
        allow_interrupt(p * p);
        const Out<1> vector = vectors[i];
        vector.fill(0);
        double largest_term = 0, trace = 0;
        for (Index b = 0; b < p; ++b) {
            const double head = heads(i, b);
            for (Index a = 0; a < p; ++a) vector[a] += columns(b, a) * head;
            largest_term = max(largest_term, largest[b] * abs(head));
        }
        for (const double entry : vector) trace += entry * entry;
        traces[i] = trace;
        cancels = cancels || trace < CANCELLED * largest_term * largest_term;
    }
    return cancels;
}

/// Fill the start of `room` with the clusters.
Clusters find_clusters(In<1> values, In<1> scales, In<1> traces, View<Cluster, 1> room) {
    Index count = 0;
    for (Index i = 0; i < values.size(); ++i) {
        if (i == 0 || values[i] - values[i - 1] > CLUSTER_GAP * max(scales[i], scales[i - 1])) {
            room[count] = {i, i, values[i], values[i], 0, count > 0 ? room[count - 1].mass_through() : 0};
            ++count;
        }
        Cluster& cluster = room[count - 1];
        cluster.last = i + 1;
        cluster.right = values[i];
        cluster.mass += traces[i];
    }
    return room.slice(0, count);
}

double gap(const Cluster& a, const Cluster& b, double least = 0) {
    return max({b.left - a.right, a.left - b.right, least});
}

/// The distance to the nearest other cluster, counted as 1 beyond the ends.
double room_around(Clusters clusters, Index c) {
    const double before = c > 0 ? gap(clusters[c], clusters[c - 1]) : 1;
    const double after = c + 1 < clusters.size() ? gap(clusters[c], clusters[c + 1]) : 1;
    return min(before, after);
}

/// (Σⱼ massⱼ/gapᵢⱼ²)^½, with no gap counted as less than `closest`.
/// A perturbation δ of the matrix moves a root vector by about δ times this. Far clusters are taken in groups whose
/// distances differ by at most a factor of three, which keeps the cost to O(log k).
double neighbour_pull(Clusters clusters, Index i, double closest) {
    double square = 0;
    for (const Index side : {-1, 1}) {
        Index near = i + side, size = 1;
        while (0 <= near && near < clusters.size()) {
            const Index far = std::clamp<Index>(near + side * (size - 1), 0, clusters.size() - 1);
            const double nearest = gap(clusters[i], clusters[near], closest);
            const double farthest = gap(clusters[i], clusters[far], closest);
            if (far != near && farthest > 3 * nearest) {
                size = (abs(far - near) + 1) / 2;
                continue;
            }
            const double mass = clusters[max(near, far)].mass_through() - clusters[min(near, far)].mass_before;
            square += mass / (nearest * farthest);
            near = far + side;
            size *= 2;
        }
    }
    return sqrt(square);
}

/// The estimated error in the root vectors of cluster c.
double vector_error(Clusters clusters, Index c, double closest, double rounding) {
    // The square of this is what a close neighbour takes, however small its own weight.
    const double turn = NOISE * rounding / max(room_around(clusters, c), closest);
    return rounding * (neighbour_pull(clusters, c, closest) + NOISE) + sqrt(clusters[c].mass) * (turn * turn);
}

/// The mass within a distance of each cluster in turn.
class MassNearby {
  public:
    MassNearby(Clusters clusters, double distance) : clusters_(clusters), distance_(distance) {}

    double of(Index c) {
        while (low_ < c && clusters_[low_].right < clusters_[c].left - distance_) ++low_;
        while (high_ + 1 < clusters_.size() && clusters_[high_ + 1].left <= clusters_[c].right + distance_) ++high_;
        // Less what may be only the rounding of the running sum.
        return max(clusters_[c].mass, (1 - 4 * EPS) * clusters_[high_].mass_through() - clusters_[low_].mass_before);
    }

  private:
    Clusters clusters_;
    double distance_;
    Index low_ = 0, high_ = 0;
};

/// The solver mixes the weights within a cluster, and with those of a neighbour that is closer than its own ends.
bool is_mixed(Clusters clusters, Index c, double growth) {
    const double width = clusters[c].right - clusters[c].left, members = as_float(clusters[c].last - clusters[c].first);
    const bool is_affordable = members * members * as_float(clusters.size()) < MAX_MIXED_WORK;
    return (width > growth * ONE_NODE && is_affordable) || width > room_around(clusters, c) / 2;
}

}  // namespace

Doubtful judge(In<1> values, In<1> scales, In<2> heads, In<2> mass_root, double growth, double crowd, double small,
               Out<2> vectors) {
    const Array<double, 1> traces(values.size());
    const bool cancels = form_root_vectors(heads, mass_root, vectors, traces);
    const Array<Cluster, 1> room(values.size());
    const Clusters clusters = find_clusters(values, scales, traces, room);
    const double closest = max(4 * crowd, LEAST_GAP), whole = clusters[clusters.size() - 1].mass_through();

    Doubtful found;
    MassNearby nearby(clusters, crowd);
    for (Index c = 0; c < clusters.size(); ++c) {
        allow_interrupt(100);
        const Cluster& cluster = clusters[c];
        const double error = vector_error(clusters, c, closest, growth * EPS), own = sqrt(cluster.mass);
        bool is_doubtful = false;
        if (crowd != 0) {
            is_doubtful = error > CROWD_TOLERANCE * sqrt(nearby.of(c));
        } else {
            const bool is_inaccurate = error > TOLERANCE * own || error * own > MASS_TOLERANCE * whole;
            is_doubtful = is_inaccurate || cancels || is_mixed(clusters, c, growth);
        }
        // The solver gives zeros for a vector that is below its rounding.
        for (Index i = cluster.first; i < cluster.last; ++i) {
            is_doubtful = is_doubtful || abs(values[i]) < small || traces[i] == 0;
        }
        if (!is_doubtful) continue;
        if (cluster.last - cluster.first == 1) {
            found.singles.push_back(cluster.first);
            found.rooms.push_back(room_around(clusters, c));
        } else {
            for (Index i = cluster.first; i < cluster.last; ++i) found.clustered.push_back(i);
        }
    }
    return found;
}

}  // namespace matquad::mixing
