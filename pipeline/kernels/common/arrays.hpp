// Arrays in C order, indexed as in NumPy: a(i, j) is an entry and a[i] a row.
#pragma once

#include <array>
#include <cassert>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <new>
#include <type_traits>

namespace matquad {

using Index = std::int64_t;

/// An array of N axes that belongs to someone else. Indices are checked only in the sanitized build.
template <class T, int N>
class View {
  public:
    using Shape = std::array<Index, N>;

    View() = default;
    View(T* data, const Shape& shape) : data_(data), shape_(shape) {}

    /// Any view can be used as one that only reads.
    template <class U, class = std::enable_if_t<std::is_same_v<const U, T>>>
    View(const View<U, N>& other) : View(other.data(), other.shape()) {}

    T* data() const { return data_; }
    const Shape& shape() const { return shape_; }
    Index shape(int axis) const { return shape_[axis]; }
    Index size() const { return shape_[0]; }

    template <class... Indices>
    [[gnu::always_inline]] T& operator()(Indices... indices) const {
        static_assert(sizeof...(Indices) == N);
        return data_[offset(std::make_index_sequence<N>(), indices...)];
    }

    [[gnu::always_inline]] decltype(auto) operator[](Index i) const {
        if constexpr (N == 1) {
            return (*this)(i);
        } else {
            assert(0 <= i && i < size());
            return row(i, std::make_index_sequence<N - 1>());
        }
    }

    /// As a[first:last].
    View slice(Index first, Index last) const {
        assert(0 <= first && first <= last && last <= size());
        View part(data_ + first * row_length(), shape_);
        part.shape_[0] = last - first;
        return part;
    }

    View<T, 1> flat() const { return {data_, {size() * row_length()}}; }

    /// All entries, whatever N is.
    T* begin() const { return data_; }
    T* end() const { return data_ + size() * row_length(); }

    void fill(const T& value) const {
        for (T& entry : *this) entry = value;
    }

  private:
    Index row_length() const {
        Index length = 1;
        for (int axis = 1; axis < N; ++axis) length *= shape_[axis];
        return length;
    }

    template <std::size_t... Axis, class... Indices>
    [[gnu::always_inline]] Index offset(std::index_sequence<Axis...>, Indices... indices) const {
        assert(((0 <= indices && indices < shape_[Axis]) && ...));
        Index place = 0;
        ((place = place * shape_[Axis] + indices), ...);
        return place;
    }

    template <std::size_t... Axis>
    [[gnu::always_inline]] View<T, N - 1> row(Index i, std::index_sequence<Axis...>) const {
        return {data_ + i * (shape_[Axis + 1] * ...), {shape_[Axis + 1]...}};
    }

    T* data_ = nullptr;
    Shape shape_{};
};

template <int N>
using In = View<const double, N>;
template <int N>
using Out = View<double, N>;
using Indices = View<const Index, 1>;

/// Memory full of zeros that starts on a cache line. A load that straddles two lines costs twice as much.
class Storage {
  public:
    /// `bytes` is a float, so that a product of sizes cannot overflow on its way here.
    explicit Storage(double bytes);
    void* start() const { return start_; }

  private:
    std::unique_ptr<void, void (*)(void*)> block_;
    void* start_ = nullptr;
};

/// An array that owns its entries, which start as zeros. Throws std::bad_alloc if there is no room.
template <class T, int N>
class Array : private Storage, public View<T, N> {
  public:
    template <class... Sizes>
    explicit Array(Sizes... sizes)
        : Storage((double{sizeof(T)} * ... * static_cast<double>(sizes))),
          View<T, N>(static_cast<T*>(start()), {sizes...}) {
        static_assert(sizeof...(Sizes) == N);
    }
};

}  // namespace matquad
