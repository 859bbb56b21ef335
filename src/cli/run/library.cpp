#include "run/library.hpp"

#include "base/failure.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace hybvr::cli {

hybvr_status check(hybvr_status status) {
    if (status < 0) throw Failure(hybvr_last_message(), status);
    return status;
}

double objective_at(const hybvr_problem *problem, std::span<const double> x) {
    double objective = 0;
    check(hybvr_problem_evaluate(problem, x.data(), std::ssize(x), &objective, nullptr));
    return objective;
}

Design::Design(const Dataset &data, const Model &model) : data_(data), model_(model), matrix_(view()) {}

Owned<hybvr_matrix> Design::view() {
    const Matrix &matrix = data_.matrix;
    if (matrix.dense)
        return create(hybvr_matrix_destroy, hybvr_matrix_dense, matrix.rows, matrix.columns, matrix.values.data(),
                      matrix.columns, 1, 0U);
    const std::int64_t nonzeros = matrix.offsets.back();
    const auto csr = [&](const void *offsets, const void *indices, std::uint32_t flags) {
        return create(hybvr_matrix_destroy, hybvr_matrix_csr, matrix.rows, matrix.columns, nonzeros, offsets, indices,
                      matrix.values.data(), flags);
    };
    if (nonzeros <= std::numeric_limits<std::int32_t>::max()) {
        narrow_offsets_.assign(matrix.offsets.begin(), matrix.offsets.end());
        return csr(narrow_offsets_.data(), matrix.indices.data(), HYBVR_INDEX32);
    }
    Limits().require_memory(static_cast<double>(nonzeros) * sizeof(std::int64_t), "the data's 64-bit indices");
    wide_indices_.assign(matrix.indices.data(), matrix.indices.data() + nonzeros);
    return csr(matrix.offsets.data(), wide_indices_.data(), 0);
}

Owned<hybvr_problem> Design::bare_loss(std::uint32_t flags) const {
    if (!model_.loss->survival)
        return create(hybvr_problem_destroy, hybvr_problem_create_linear, matrix_.get(), data_.targets.data(),
                      model_.loss->name, model_.outputs(), flags);
    const auto or_null = [](const auto &values) { return values.empty() ? nullptr : values.data(); };
    return create(hybvr_problem_destroy, hybvr_problem_create_cox, matrix_.get(), or_null(data_.starts),
                  data_.targets.data(), data_.events.data(), or_null(data_.strata.parts), model_.ties.c_str(), flags);
}

Owned<hybvr_problem> Design::mean_loss(std::uint32_t more_flags) const {
    auto problem = bare_loss(flags() | more_flags);
    if (model_.loss_parameter) check(hybvr_problem_set_loss_parameter(problem.get(), *model_.loss_parameter));
    if (data_.has_weights) check(hybvr_problem_set_weights(problem.get(), data_.weights.data()));
    if (data_.has_offsets) check(hybvr_problem_set_offsets(problem.get(), data_.offsets.data()));
    return problem;
}

Owned<hybvr_problem> Design::margin_problem() const {
    std::vector<double> margins(data_.matrix.rows * model_.outputs());
    check(hybvr_predict(matrix_.get(), nullptr, model_.outputs(), flags(), model_.x.data(), std::ssize(model_.x),
                        nullptr, margins.data()));
    auto problem = create(hybvr_problem_destroy, hybvr_problem_create_linear, matrix_.get(), margins.data(), "squared",
                          model_.outputs(), flags());
    if (data_.has_weights) check(hybvr_problem_set_weights(problem.get(), data_.weights.data()));
    return problem;
}

Owned<hybvr_problem> Design::problem(const hybvr_penalty *penalty, const Constraints &constraints) const {
    auto problem = mean_loss(model_.standardize && !model_.penalty.is_zero() ? HYBVR_STANDARDIZE : 0);
    if (penalty != nullptr) check(hybvr_problem_set_penalty(problem.get(), penalty));
    if (const ConstraintRows &rows = constraints.rows; rows.count() > 0) {
        // The library has less to do if it knows that the intercept is free.
        const bool reaches_intercept = std::ranges::max(rows.indices) >= model_.weight_count();
        const auto matrix =
            create(hybvr_matrix_destroy, hybvr_matrix_csr, rows.count(),
                   reaches_intercept ? model_.dimension() : model_.weight_count(), std::ssize(rows.values),
                   rows.offsets.data(), rows.indices.data(), rows.values.data(), 0U);
        check(hybvr_problem_add_constraints(problem.get(), matrix.get(), rows.lower.data(), rows.upper.data()));
    }
    return problem;
}

double Design::total_weight() const {
    return data_.has_weights ? std::accumulate(data_.weights.begin(), data_.weights.end(), 0.0)
                             : static_cast<double>(data_.matrix.rows);
}

Scores Design::score(const std::function<void(std::span<double>)> &sum, const hybvr_problem *problem) const {
    const double weight = total_weight();
    // A rank that fails to compute a score contributes NaN. If it threw, the other ranks would wait for it in the sum.
    const double unknown = weight > 0 ? std::numeric_limits<double>::quiet_NaN() : 0;
    double deviance = unknown, success = unknown;
    try {
        const auto made = problem == nullptr && weight > 0 ? mean_loss() : Owned<hybvr_problem>(nullptr, nullptr);
        const auto total = [&](const char *metric) {
            double mean = 0;
            check(
                hybvr_problem_score(made ? made.get() : problem, metric, model_.x.data(), std::ssize(model_.x), &mean));
            return weight * mean;
        };
        if (weight > 0) deviance = total("deviance");
        if (const char *metric = model_.loss->success_metric(); metric != nullptr && weight > 0)
            success = total(metric);
    } catch (const Failure &) {
        success = unknown;
    }
    std::array totals{weight, deviance, success};
    sum(totals);
    return {totals[1] / totals[0], totals[2] / totals[0]};
}

std::vector<double> Design::gradient(const std::function<void(std::span<double>)> &sum) const {
    double weight = total_weight();
    std::vector<double> total(model_.x.size());
    // As with the scores, a rank that fails contributes NaN.
    try {
        if (weight > 0)
            check(hybvr_problem_evaluate(mean_loss().get(), model_.x.data(), std::ssize(total), nullptr, total.data()));
    } catch (const Failure &) {
        std::ranges::fill(total, std::numeric_limits<double>::quiet_NaN());
    }
    for (double &slope : total) slope *= weight;
    sum(total);
    sum({&weight, 1});
    for (double &slope : total) slope /= weight;
    return total;
}

std::vector<double> Design::predict(bool means) const {
    std::vector<double> out(data_.matrix.rows * model_.outputs());
    check(hybvr_predict(matrix_.get(), means ? model_.loss->name : nullptr, model_.outputs(), flags(), model_.x.data(),
                        std::ssize(model_.x), data_.has_offsets ? data_.offsets.data() : nullptr, out.data()));
    return out;
}

} // namespace hybvr::cli
