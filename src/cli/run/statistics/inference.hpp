// --standard-errors: the table of estimates, tests and intervals, and the figures that compare one model with another.
#pragma once

#include "run/statistics/diagnosis.hpp"

namespace hybvr::cli {

// Refuses, with the reason, a request for standard errors that would mean nothing. It needs no data.
void check_inference_applies(const Arguments &arguments, const Model &model, const Team &team);

struct Inference {
    std::string kind;
    Findings findings;
    std::vector<double> errors;    // for each entry of x; NaN if it is aliased
    double degrees_of_freedom = 0; // of the tests' t distribution; infinite for the normal
    bool against_first_class = false;
    double total_deviance = 0;
    double residual_df = 0;
    double dispersion = 0;
    double log_likelihood = 0;
    double aic = 0;
};

// First refines the model's x, which must be a solution, to all the digits that the data determine.
Inference infer(Training &training, const std::string &kind);

void report_inference(Report &report, const Inference &inference, const Training &training);

} // namespace hybvr::cli
