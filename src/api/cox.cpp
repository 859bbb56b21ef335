// Cox models and their baseline hazard.
#include "api/handles.hpp"
#include "linalg/vector.hpp"
#include "loss/table.hpp"
#include "problem/cox/partial_likelihood.hpp"
#include "problem/linear/prediction.hpp"

using namespace hybvr;
using namespace hybvr::api;

hybvr_status hybvr_problem_create_cox(const hybvr_matrix *matrix, const double *starts, const double *stops,
                                      const double *events, const int64_t *strata, const char *ties, uint32_t flags,
                                      hybvr_problem **out) {
    return create(out, [&](hybvr_problem &handle) {
        require((flags & HYBVR_INTERCEPT) == 0,
                "a Cox model has no intercept, since the baseline hazard takes its place");
        check_flags(flags, HYBVR_STANDARDIZE, "HYBVR_STANDARDIZE");
        const std::string_view rule = need_text(ties, "ties");
        require(rule == "efron" || rule == "breslow", "ties is \"", rule.substr(0, 100),
                "\"; it must be efron or breslow");
        LinearModel model;
        model.matrix = need(matrix, "matrix").matrix;
        require(model.matrix.columns > 0, "the matrix has no columns");
        const Index rows = model.matrix.rows;
        const ConstSpan given_starts = starts != nullptr ? finite_array(starts, rows, "starts") : ConstSpan();
        const ConstSpan given_stops = finite_array(stops, rows, "stops");
        const ConstSpan given_events = finite_array(events, rows, "events");
        model.risk_sets = std::make_shared<RiskSets>(given_starts, given_stops, given_events,
                                                     Indices(strata, strata != nullptr ? rows : 0),
                                                     rule == "efron" ? Ties::efron : Ties::breslow);
        // Given the baseline hazard, the events are Poisson counts, and the rows have that loss's slopes and
        // curvatures.
        model.loss = make_loss("poisson", 1);
        model.loss_name = "cox";
        model.targets.assign(given_events.begin(), given_events.end());
        model.standardize = (flags & HYBVR_STANDARDIZE) != 0;
        Problem &problem = handle.state->contents;
        problem.components = rows;
        problem.dimension = model.dimension();
        problem.linear = std::move(model);
    });
}

hybvr_status hybvr_problem_baseline_hazard(const hybvr_problem *handle, const double *x, int64_t length,
                                           double *per_row) {
    return guard([&] {
        const auto problem = read(handle);
        require(problem->linear && problem->linear->risk_sets,
                "a baseline hazard needs a Cox model, from hybvr_problem_create_cox");
        const LinearModel &model = linear_model(*problem, "a baseline hazard");
        const ConstSpan point = checked_point(x, length, problem->dimension);
        if (model.matrix.rows == 0) return;
        const Span hazards(&need(per_row, "per_row"), model.matrix.rows);
        require(model.weights.empty() || linalg::sum(model.weights) > 0, "there is no row of positive weight");
        Vector margins(model.matrix.rows);
        predict_margins(model, point, margins);
        PartialLikelihood likelihood(*model.risk_sets, model.weights);
        likelihood.evaluate(margins);
        likelihood.baseline_hazard(hazards);
    });
}
