#include "problem/callbacks/curvature_callback.hpp"

#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {

bool CurvatureCallback::apply(ConstSpan x, ConstSpan v, Span out) {
    // A process without components has no mean. Elsewhere, NaN shows an entry that the callback forgets to write.
    std::ranges::fill(out, share_ > 0 ? unknown : 0);
    if (share_ == 0) return true;
    if (!linalg::all_finite(v)) return false;
    monitor_.spend(gradients_);
    const bool moved = !std::ranges::equal(x, last_x_);
    if (moved) last_x_.assign(x.begin(), x.end());
    const std::int32_t code = callback_.function(callback_.user, moved ? 1 : 0, x.data(), v.data(), out.data());
    if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the ", name_, " callback aborted with code ", code);
    linalg::scale(share_, out);
    return code == 0 && linalg::all_finite(out);
}

} // namespace hybvr
