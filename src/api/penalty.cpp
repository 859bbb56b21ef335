#include "api/penalty.hpp"

#include "api/guard.hpp"
#include "penalty/built_in.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

template <class Make>
hybvr_status create_penalty(Index size, hybvr_penalty **out, Make &&make) {
    return create(out, [&](hybvr_penalty &handle) {
        check_size(size, 1, "size");
        handle.penalty = make();
    });
}

void check_non_negative(double value, const char *name) {
    require(value >= 0 && value < infinity, name, " is ", value, "; it must be finite and at least 0");
}

// Non-negative multipliers of `strength`. A NULL array gives an empty span.
ConstSpan multipliers(const double *values, Index size, double strength, const char *name) {
    if (values == nullptr) return {};
    const ConstSpan array = finite_array(values, size, name);
    for (Index j = 0; j < size; ++j) {
        require(array[j] >= 0, name, "[", j, "] is ", array[j], "; it must be at least 0");
        require(array[j] * strength < infinity, name, "[", j, "] is ", array[j], ", and its product with ", strength,
                " overflows");
    }
    return array;
}

// Bounds, each finite or `absent`. A NULL array gives an empty span.
ConstSpan bounds(const double *values, Index size, double absent, const char *name) {
    if (values == nullptr) return {};
    for (Index j = 0; j < size; ++j)
        require(std::isfinite(values[j]) || values[j] == absent, name, "[", j, "] is ", values[j],
                "; it must be finite or ", absent);
    return {values, static_cast<std::size_t>(size)};
}

const Penalty &sized(const hybvr_penalty *handle, Index length) {
    const Penalty &penalty = *need(handle, "penalty").penalty;
    require(length == penalty.size(), "length is ", length, "; it must equal the penalty's size, ", penalty.size());
    return penalty;
}

} // namespace

hybvr_status hybvr_penalty_elastic_net(int64_t size, double l1, double l2, const double *factors, hybvr_penalty **out) {
    return hybvr_penalty_bounded_elastic_net(size, l1, l2, factors, nullptr, nullptr, out);
}

hybvr_status hybvr_penalty_bounded_elastic_net(int64_t size, double l1, double l2, const double *factors,
                                               const double *lower, const double *upper, hybvr_penalty **out) {
    return create_penalty(size, out, [&] {
        check_non_negative(l1, "l1");
        check_non_negative(l2, "l2");
        const ConstSpan scales = multipliers(factors, size, std::max(l1, l2), "factors");
        const ConstSpan least = bounds(lower, size, -infinity, "lower");
        const ConstSpan most = bounds(upper, size, infinity, "upper");
        for (std::size_t j = 0; j < std::min(least.size(), most.size()); ++j)
            require(least[j] <= most[j], "lower[", j, "] is ", least[j], ", above upper[", j, "], which is ", most[j]);
        return penalties::make_elastic_net(size, l1, l2, scales, least, most);
    });
}

hybvr_status hybvr_penalty_box(int64_t size, const double *lower, const double *upper, hybvr_penalty **out) {
    return hybvr_penalty_bounded_elastic_net(size, 0, 0, nullptr, lower, upper, out);
}

hybvr_status hybvr_penalty_nonnegative(int64_t size, hybvr_penalty **out) {
    return create_penalty(size, out, [&] { return penalties::make_elastic_net(size, 0, 0, {}, Vector(size)); });
}

hybvr_status hybvr_penalty_size(const hybvr_penalty *penalty, int64_t *out) {
    return guard([&] { need(out, "out") = need(penalty, "penalty").penalty->size(); });
}

hybvr_status hybvr_penalty_value(const hybvr_penalty *penalty, const double *x, int64_t length, double *out) {
    return guard([&] {
        const Penalty &g = sized(penalty, length);
        need(out, "out") = g.value(finite_array(x, length, "x"));
    });
}

hybvr_status hybvr_penalty_prox(const hybvr_penalty *penalty, double step, const double *v, double *x, int64_t length) {
    return guard([&] {
        const Penalty &g = sized(penalty, length);
        require(step > 0 && step < infinity, "step is ", step, "; it must be finite and positive");
        const ConstSpan input = finite_array(v, length, "v");
        double *output = &need(x, "x");
        // x may overlap v, and stays as it was if the prox fails.
        Vector result(length);
        g.prox(step, input, result);
        std::copy(result.begin(), result.end(), output);
    });
}

void hybvr_penalty_destroy(hybvr_penalty *penalty) { delete penalty; }
