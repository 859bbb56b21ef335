// Predictions of a linear model, and how well they fit.
#pragma once

#include "problem/problem.hpp"

namespace hybvr {

// `outputs` margins a row, row after row. The model's targets, weights and loss play no part.
void predict_margins(const LinearModel &model, ConstSpan x, Span out);

// Throws on a metric that is unknown, or that the loss does not have.
void check_metric(const LinearModel &model, std::string_view metric);
// The mean of the metric over the rows, with these weights; none means equal ones.
double score(const LinearModel &model, ConstSpan weights, std::string_view metric, ConstSpan x);
// The same from the rows' margins, for one output after another, and for a metric that has been checked.
double score_margins(const LinearModel &model, ConstSpan weights, std::string_view metric, ConstSpan margins);
// The score of a fold of cross-validation. Its rows have these weights, and none in the model. A few rows make poor
// risk sets, so a Cox model's loss and deviance are what the fold adds to those of the model's own rows, for each unit
// of its weight (Verweij and van Houwelingen 1993). Its concordance is NaN if the fold has no comparable pair.
double score_held_out(const LinearModel &training, ConstSpan held_out, std::string_view metric, ConstSpan margins);

} // namespace hybvr
