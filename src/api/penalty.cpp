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

hybvr_status create_from_number(SharedPenalty (*make)(Index, double), Index size, double number, const char *name,
                                hybvr_penalty **out) {
    return create_penalty(size, out, [&] {
        check_non_negative(number, name);
        return make(size, number);
    });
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

SharedPenalty bounded_elastic_net(Index size, double l1, double l2, ConstSpan factors, const double *lower,
                                  const double *upper) {
    const ConstSpan least = bounds(lower, size, -infinity, "lower");
    const ConstSpan most = bounds(upper, size, infinity, "upper");
    for (std::size_t j = 0; j < std::min(least.size(), most.size()); ++j)
        require(least[j] <= most[j], "lower[", j, "] is ", least[j], ", above upper[", j, "], which is ", most[j]);
    return penalties::make_elastic_net(size, l1, l2, factors, least, most);
}

const Penalty &sized(const hybvr_penalty *handle, Index length) {
    const Penalty &penalty = *need(handle, "penalty").penalty;
    require(length == penalty.size(), "length is ", length, "; it must equal the penalty's size, ", penalty.size());
    return penalty;
}

} // namespace

SharedPenalty hybvr::api::checked_box(Index size, const double *lower, const double *upper) {
    return bounded_elastic_net(size, 0, 0, {}, lower, upper);
}

hybvr_status hybvr_penalty_elastic_net(int64_t size, double l1, double l2, const double *factors, hybvr_penalty **out) {
    return hybvr_penalty_bounded_elastic_net(size, l1, l2, factors, nullptr, nullptr, out);
}

hybvr_status hybvr_penalty_bounded_elastic_net(int64_t size, double l1, double l2, const double *factors,
                                               const double *lower, const double *upper, hybvr_penalty **out) {
    return create_penalty(size, out, [&] {
        check_non_negative(l1, "l1");
        check_non_negative(l2, "l2");
        return bounded_elastic_net(size, l1, l2, multipliers(factors, size, std::max(l1, l2), "factors"), lower, upper);
    });
}

hybvr_status hybvr_penalty_box(int64_t size, const double *lower, const double *upper, hybvr_penalty **out) {
    return hybvr_penalty_bounded_elastic_net(size, 0, 0, nullptr, lower, upper, out);
}

hybvr_status hybvr_penalty_nonnegative(int64_t size, hybvr_penalty **out) {
    return create_penalty(size, out, [&] { return penalties::make_elastic_net(size, 0, 0, {}, Vector(size)); });
}

hybvr_status hybvr_penalty_group_lasso(int64_t size, double strength, int64_t groups, const int64_t *group_of,
                                       const double *weights, hybvr_penalty **out) {
    return hybvr_penalty_sparse_group_lasso(size, 0, strength, groups, group_of, weights, out);
}

hybvr_status hybvr_penalty_sparse_group_lasso(int64_t size, double l1, double strength, int64_t groups,
                                              const int64_t *group_of, const double *weights, hybvr_penalty **out) {
    return create_penalty(size, out, [&] {
        check_non_negative(l1, "l1");
        check_non_negative(strength, "strength");
        check_size(groups, 1, "groups");
        const Indices labels(&need(group_of, "group_of"), size);
        for (Index j = 0; j < size; ++j)
            require(labels[j] >= 0 && labels[j] < groups, "group_of[", j, "] is ", labels[j],
                    "; it must be from 0 to groups - 1 = ", groups - 1);
        return penalties::make_group_lasso(l1, strength, labels, multipliers(weights, groups, strength, "weights"));
    });
}

hybvr_status hybvr_penalty_l1_ball(int64_t size, double radius, hybvr_penalty **out) {
    return create_from_number(penalties::make_l1_ball, size, radius, "radius", out);
}

hybvr_status hybvr_penalty_l2_ball(int64_t size, double radius, hybvr_penalty **out) {
    return create_from_number(penalties::make_l2_ball, size, radius, "radius", out);
}

hybvr_status hybvr_penalty_simplex(int64_t size, double total, hybvr_penalty **out) {
    return create_from_number(penalties::make_simplex, size, total, "total", out);
}

hybvr_status hybvr_penalty_total_variation(int64_t size, double strength, hybvr_penalty **out) {
    return create_from_number(penalties::make_total_variation, size, strength, "strength", out);
}

hybvr_status hybvr_penalty_slope(int64_t size, const double *weights, hybvr_penalty **out) {
    return create_penalty(size, out, [&] {
        const ConstSpan falling = multipliers(&need(weights, "weights"), size, 1, "weights");
        for (Index j = 1; j < size; ++j)
            require(falling[j] <= falling[j - 1], "weights[", j, "] is ", falling[j], ", above weights[", j - 1,
                    "], which is ", falling[j - 1], "; they must not increase");
        return penalties::make_slope(falling);
    });
}

hybvr_status hybvr_penalty_nuclear_norm(int64_t rows, int64_t columns, double strength, hybvr_penalty **out) {
    return create(out, [&](hybvr_penalty &handle) {
        check_size(rows, 1, "rows");
        check_size(columns, 1, "columns");
        checked_product(rows, columns, "rows x columns");
        check_non_negative(strength, "strength");
        handle.penalty = penalties::make_nuclear_norm(rows, columns, strength);
    });
}

hybvr_status hybvr_penalty_blocks(int64_t count, const hybvr_penalty *const *blocks, hybvr_penalty **out) {
    return create(out, [&](hybvr_penalty &handle) {
        check_size(count, 1, "count");
        need(blocks, "blocks");
        std::vector<SharedPenalty> parts;
        Index size = 0;
        for (Index k = 0; k < count; ++k) {
            require(blocks[k] != nullptr, "blocks[", k, "] is NULL");
            parts.push_back(blocks[k]->penalty);
            size += parts.back()->size();
            check_size(size, 1, "the sum of the blocks' sizes");
        }
        handle.penalty = penalties::make_blocks(std::move(parts));
    });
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
