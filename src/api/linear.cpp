// Linear models, their predictions and their scores.
#include "api/handles.hpp"
#include "loss/callback.hpp"
#include "loss/table.hpp"
#include "problem/linear/prediction.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

constexpr std::uint32_t model_flags = HYBVR_INTERCEPT | HYBVR_STANDARDIZE;
constexpr const char *model_flag_names = "HYBVR_INTERCEPT and HYBVR_STANDARDIZE";

LinearModel model_over(const hybvr_matrix *matrix, Index outputs, std::uint32_t flags) {
    LinearModel model;
    model.matrix = need(matrix, "matrix").matrix;
    check_size(outputs, 1, "outputs");
    checked_product(model.matrix.columns + 1, outputs, "columns x outputs");
    checked_product(model.matrix.rows, outputs, "rows x outputs");
    model.outputs = outputs;
    model.intercept = (flags & HYBVR_INTERCEPT) != 0;
    model.standardize = (flags & HYBVR_STANDARDIZE) != 0;
    require(model.dimension() > 0, "the matrix has no columns, and there is no intercept");
    return model;
}

Vector copy_of(const double *values, Index size, const char *name) {
    const ConstSpan given = finite_array(values, size, name);
    return {given.begin(), given.end()};
}

Vector offsets_for(const LinearModel &model, const double *offsets) {
    return offsets != nullptr ? copy_of(offsets, model.matrix.rows * model.outputs, "offsets") : Vector();
}

void fill_problem(Problem &problem, LinearModel model, const double *targets) {
    model.targets = copy_of(targets, model.matrix.rows * model.loss->targets_per_row(), "targets");
    model.loss->prepare_targets(model.targets);
    problem.components = model.matrix.rows;
    problem.dimension = model.dimension();
    problem.linear = std::move(model);
}

} // namespace

hybvr_status hybvr_problem_create_linear(const hybvr_matrix *matrix, const double *targets, const char *loss,
                                         int64_t outputs, uint32_t flags, hybvr_problem **out) {
    return create(out, [&](hybvr_problem &handle) {
        check_flags(flags, model_flags, model_flag_names);
        LinearModel model = model_over(matrix, outputs, flags);
        model.loss_name = need_text(loss, "loss");
        model.loss = make_loss(model.loss_name, outputs);
        fill_problem(handle.state->contents, std::move(model), targets);
    });
}

hybvr_status hybvr_problem_create_linear_custom(const hybvr_matrix *matrix, const double *targets,
                                                hybvr_loss_fn function, void *user, uint32_t flags,
                                                hybvr_problem **out) {
    return create(out, [&](hybvr_problem &handle) {
        check_flags(flags, model_flags | HYBVR_THREAD_SAFE, "HYBVR_INTERCEPT, HYBVR_STANDARDIZE and HYBVR_THREAD_SAFE");
        require(function != nullptr, "the loss callback is NULL");
        LinearModel model = model_over(matrix, 1, flags);
        model.loss = make_callback_loss({function, user, flags & HYBVR_THREAD_SAFE});
        fill_problem(handle.state->contents, std::move(model), targets);
    });
}

hybvr_status hybvr_problem_set_loss_parameter(hybvr_problem *handle, double value) {
    return guard([&] {
        const auto problem = change(handle);
        LinearModel &model = linear_model(*problem, "a loss parameter");
        require(!model.risk_sets, "a Cox model has no loss parameter");
        require(model.loss->built_in(), "the caller's own loss has no parameter");
        require(!std::isnan(value), "the loss parameter is NaN");
        SharedLoss loss = make_loss(model.loss_name, model.outputs, value);
        Vector targets = model.targets;
        loss->prepare_targets(targets);
        model.loss = std::move(loss);
        model.loss_parameter = value;
    });
}

hybvr_status hybvr_problem_set_weights(hybvr_problem *handle, const double *per_row) {
    return guard([&] {
        const auto problem = change(handle);
        LinearModel &model = linear_model(*problem, "setting row weights");
        Vector weights = per_row != nullptr ? copy_of(per_row, model.matrix.rows, "weights") : Vector();
        for (std::size_t i = 0; i < weights.size(); ++i)
            require(weights[i] >= 0, "weights[", i, "] is ", weights[i], "; it must be at least 0");
        model.weights = std::move(weights);
    });
}

hybvr_status hybvr_problem_set_offsets(hybvr_problem *handle, const double *per_row) {
    return guard([&] {
        const auto problem = change(handle);
        LinearModel &model = linear_model(*problem, "setting offsets");
        model.offsets = offsets_for(model, per_row);
    });
}

hybvr_status hybvr_predict(const hybvr_matrix *matrix, const char *loss, int64_t outputs, uint32_t flags,
                           const double *x, int64_t length, const double *offsets, double *out) {
    return guard([&] {
        check_flags(flags, model_flags, model_flag_names);
        LinearModel model = model_over(matrix, outputs, flags);
        if (loss != nullptr) model.loss = make_loss(loss, outputs);
        model.offsets = offsets_for(model, offsets);
        const ConstSpan point = checked_point(x, length, model.dimension());
        if (model.matrix.rows == 0) return;
        const Span predictions(&need(out, "out"), model.matrix.rows * outputs);
        predict_margins(model, point, predictions);
        for (Index i = 0; i < model.matrix.rows && model.loss; ++i)
            model.loss->to_mean(predictions.subspan(i * outputs, outputs));
    });
}

hybvr_status hybvr_problem_score(const hybvr_problem *handle, const char *metric, const double *x, int64_t length,
                                 double *out) {
    return guard([&] {
        const auto problem = read(handle);
        const LinearModel &model = linear_model(*problem, "a score");
        double &result = need(out, "out");
        result = score(model, model.weights, need_text(metric, "metric"), checked_point(x, length, problem->dimension));
    });
}
