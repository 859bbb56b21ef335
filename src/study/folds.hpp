// Which rows cross-validation holds out.
#pragma once

#include "problem/problem.hpp"

namespace hybvr {

// Deals rows to folds at random: class by class for a classifier, and events apart from the others for a Cox model.
std::vector<Index> deal_folds(const LinearModel &model, Index folds, std::uint64_t seed);

// A model with an intercept has no fit to rows that lack a class, or whose counts are all zero, and a Cox model learns
// nothing without an event. Where one fold has all such rows, the first of them must stay among its training rows.
// This returns those rows.
std::vector<Index> indispensable_rows(const LinearModel &model, Indices fold_of, Index fold);

} // namespace hybvr
