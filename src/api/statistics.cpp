// Covariances, likelihoods and diagnoses of an estimate.
#include "api/handles.hpp"
#include "study/inference/inference.hpp"

using namespace hybvr;
using namespace hybvr::api;

hybvr_status hybvr_problem_covariance(const hybvr_problem *handle, const char *kind, const int64_t *cluster_of,
                                      const double *x, int64_t length, double *out) {
    return guard([&] {
        const auto problem = read(handle);
        const ConstSpan point = checked_point(x, length, problem->dimension);
        checked_product(length, length, "length x length");
        need(out, "out");
        const Indices clusters(cluster_of, cluster_of != nullptr ? problem->components : 0);
        std::ranges::copy(inference::covariance(*problem, need_text(kind, "kind"), clusters, point), out);
    });
}

hybvr_status hybvr_problem_statistic(const hybvr_problem *handle, const char *name, const double *x, int64_t length,
                                     double *out) {
    return guard([&] {
        const auto problem = read(handle);
        linear_model(*problem, "a statistic");
        double &result = need(out, "out");
        result = inference::statistic(*problem, need_text(name, "name"), checked_point(x, length, problem->dimension));
    });
}

hybvr_status hybvr_problem_diagnose(const hybvr_problem *handle, const double *x, int64_t length, int32_t *findings) {
    return guard([&] {
        const auto problem = read(handle);
        linear_model(*problem, "a diagnosis");
        require(length == problem->dimension, "length is ", length, "; it must equal the problem's dimension, ",
                problem->dimension);
        const ConstSpan point = x != nullptr ? finite_array(x, length, "x") : ConstSpan();
        need(findings, "findings");
        std::ranges::copy(inference::diagnose(*problem, point), findings);
    });
}

hybvr_status hybvr_problem_refine(const hybvr_problem *handle, double *x, int64_t length) {
    return guard([&] {
        const auto problem = read(handle);
        linear_model(*problem, "refining");
        std::ranges::copy(inference::refine(*problem, checked_point(x, length, problem->dimension)), x);
    });
}
