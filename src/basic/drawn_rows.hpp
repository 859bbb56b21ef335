// The part of a linear step that does not depend on how the weights are kept: the loss, the stored slopes
// and the intercepts. The two ways to keep the weights are declared at the end.
#pragma once

#include "basic/linear_steps.hpp"
#include "linalg/storage.hpp"

#include <cmath>

namespace hybvr {

class DrawnRows {
  public:
    // What a draw asks of one output's weights: x <- prox(x - pull a - step mean), then mean += change a.
    struct Update {
        double pull;
        double change;
    };

    // `step_cost` is roughly how many numbers a step touches.
    DrawnRows(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean, Index step_cost)
        : steps_(steps), model_(steps.model), draws_(draws), stored_(stored), intercepts_(x.subspan(weight_count())),
          intercept_means_(mean.subspan(weight_count())),
          change_factor_(steps.refresh_drawn ? 1 / static_cast<double>(steps.matrix.rows) : 0),
          poll_interval_(model_.loss->built_in() ? 1 + work_between_polls / (step_cost + 1) : 1),
          margins_(model_.outputs), slopes_(model_.outputs), updates_(model_.outputs) {}

    Index count() const { return std::ssize(draws_); }
    // The row of a draw. Past the end it gives the last row, so that prefetching needs no test of its own.
    Index row(Index draw) const { return draws_[std::min(draw, count() - 1)]; }

    // Where the caller puts a . x for output k before each `evaluate`.
    double &product(Index k) { return margins_[k]; }

    // Finds the updates, and moves the intercepts and the stored slopes. False if the loss cannot be evaluated.
    bool evaluate(Index draw) {
        if (--until_poll_ <= 0) {
            steps_.monitor.poll();
            until_poll_ = poll_interval_;
        }
        prefetch_scalars(row(draw + scalars_ahead));
        const Index i = draws_[draw];
        const Index outputs = model_.outputs;
        for (Index k = 0; k < outputs; ++k) {
            double margin = margins_[k];
            if (model_.intercept) margin += intercepts_[k];
            if (!model_.offsets.empty()) margin += model_.offsets[i * outputs + k];
            if (!std::isfinite(margin)) return false;
            margins_[k] = margin;
        }
        if (!model_.loss->row_slopes(margins_.data(), targets_of(i), slopes_.data())) return false;

        const double weight = steps_.weights.empty() ? 1 : steps_.weights[i];
        const double pull_factor = steps_.importance.empty() ? steps_.step : steps_.step * steps_.importance[i];
        for (Index k = 0; k < outputs; ++k) {
            double &stored = stored_[k * steps_.matrix.rows + i];
            const double difference = slopes_[k] - stored;
            if (!std::isfinite(difference)) return false;
            updates_[k] = {difference * (weight * pull_factor), difference * (weight * change_factor_)};
            if (steps_.refresh_drawn) stored = slopes_[k];
            if (!model_.intercept) continue;
            intercepts_[k] -= updates_[k].pull + steps_.step * intercept_means_[k];
            intercept_means_[k] += updates_[k].change;
        }
        return true;
    }

    Update update(Index k) const { return updates_[k]; }

    // Prefetches the entries of a coming draw, and the offsets that will locate a later one.
    template <class Lines>
    void prefetch_sparse_row(const Lines &lines, Index draw) const {
        linalg::prefetch(lines.offsets + row(draw + scalars_ahead));
        const Range entries = lines.entries(row(draw + entries_ahead));
        linalg::prefetch_all(lines.indices + entries.begin, entries.size());
        linalg::prefetch_all(lines.values + entries.begin, entries.size());
    }

  private:
    // The limits are polled after about this many numbers, which makes reading the clock negligible.
    static constexpr Index work_between_polls = 1 << 16;
    // How many draws ahead to prefetch. A row's offsets locate its entries, so they must arrive earlier.
    static constexpr Index entries_ahead = 4;
    static constexpr Index scalars_ahead = 8;

    Index weight_count() const { return steps_.matrix.columns * model_.outputs; }

    const double *targets_of(Index i) const { return &model_.targets[i * targets_per_row_]; }

    void prefetch_scalars(Index i) const {
        linalg::prefetch(targets_of(i));
        for (Index k = 0; k < model_.outputs; ++k) linalg::prefetch(&stored_[k * steps_.matrix.rows + i]);
        if (!steps_.weights.empty()) linalg::prefetch(&steps_.weights[i]);
        if (!steps_.importance.empty()) linalg::prefetch(&steps_.importance[i]);
        if (!model_.offsets.empty()) linalg::prefetch(&model_.offsets[i * model_.outputs]);
    }

    const LinearSteps &steps_;
    const LinearModel &model_;
    Indices draws_;
    Span stored_, intercepts_, intercept_means_;
    double change_factor_;
    Index poll_interval_;
    Index until_poll_ = 0;
    Index targets_per_row_ = model_.loss->targets_per_row();
    Vector margins_, slopes_;
    std::vector<Update> updates_;
};

// Every step visits every weight. It takes any matrix and any regulariser.
bool take_dense_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean);
// A step visits the weights of the row's non-zeros. It needs a CSR matrix and a separable penalty.
bool take_lazy_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean);

} // namespace hybvr
