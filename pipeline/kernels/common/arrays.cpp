#include "common/arrays.hpp"

namespace matquad {

Storage::Storage(double bytes) : block_(nullptr, std::free) {
    constexpr std::size_t CACHE_LINE = 64;
    constexpr double MOST_BYTES = static_cast<double>(std::numeric_limits<std::ptrdiff_t>::max()) / 2;
    if (!(0 <= bytes && bytes < MOST_BYTES)) throw std::bad_alloc();

    const auto needed = static_cast<std::size_t>(bytes);
    std::size_t room = needed + CACHE_LINE;
    block_.reset(std::calloc(room, 1));
    if (!block_) throw std::bad_alloc();
    start_ = block_.get();
    std::align(CACHE_LINE, needed, start_, room);
}

}  // namespace matquad
