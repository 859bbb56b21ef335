// A loss callback. Each row is a component in one variable, which shifts its margin, so the test of gradients against
// values serves twice: for slopes against values, and for curvatures against slopes.
#include "linalg/vector.hpp"
#include "loss/callback.hpp"
#include "problem/checks/checks.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::checks {
namespace {

Vector margins_at(const LinearModel &model, ConstSpan x) {
    const Index rows = model.matrix.rows;
    Vector margins(rows);
    linalg::multiply(model.matrix, {0, rows}, 1, {x.data(), model.matrix.columns}, {margins.data(), rows});
    for (Index i = 0; i < rows; ++i)
        margins[i] += (model.intercept ? x.back() : 0) + (model.offsets.empty() ? 0 : model.offsets[i]);
    return margins;
}

class ShiftedRows {
  public:
    ShiftedRows(const CallbackLoss &loss, const LinearModel &model, ConstSpan x)
        : loss_(loss), targets_(model.targets), margins_(margins_at(model, x)), origin_(linalg::max_abs(margins_)) {}

    std::optional<Fault> check_outputs() {
        for (Index i = 0; i < std::ssize(margins_); ++i) {
            const auto fault = [&](const auto &...what) {
                return Fault{i, -1, text("the loss callback ", what..., place(i))};
            };
            if (!call({&i, 1}, origin_)) return fault("cannot be evaluated");
            for (std::size_t order = 0; order < outputs_.size(); ++order)
                if (!std::isfinite(outputs_[order][0])) return fault("gave no finite ", names[order]);
            if (CallbackLoss::concave(outputs_[0][0], outputs_[1][0], outputs_[2][0]))
                return fault("gave the negative curvature ", outputs_[2][0]);
        }
        return {};
    }

    // Compares the derivative of this order with differences of the one below it.
    std::optional<Fault> check_derivative(std::size_t order) {
        order_ = order;
        Probe probe({.batch = as_gradients, .user = this, .flags = HYBVR_GIVES_VALUE}, std::ssize(margins_), 1);
        if (const auto fault = probe.check_outputs({&origin_, 1}))
            return Fault{fault->component, -1,
                         text("the loss callback's ", names[order], " or ", names[order - 1],
                              " is not the same in a batch as alone", place(fault->component))};
        const auto found = compare_with_values(probe, explore(probe, {&origin_, 1}));
        if (!found) return {};
        return Fault{found->component, -1,
                     text("the loss callback's ", names[order], " disagrees with its ", names[order - 1], "s",
                          place(found->component), ": near there it is ", found->claimed,
                          ", but finite differences give ", found->measured)};
    }

  private:
    static constexpr std::array names{"value", "slope", "curvature"};

    std::string place(Index row) const {
        return text(" for row ", row, " (margin ", margins_[row], ", target ", targets_[row], ")");
    }

    bool call(Indices rows, double variable) {
        Vector margins(rows.size());
        Vector targets(rows.size());
        for (std::size_t k = 0; k < rows.size(); ++k) {
            margins[k] = margins_[rows[k]] + (variable - origin_);
            targets[k] = targets_[rows[k]];
        }
        for (Vector &output : outputs_) output.assign(rows.size(), unknown);
        return loss_.call({.count = std::ssize(rows),
                           .targets = targets.data(),
                           .margins = {margins.data(), 0},
                           .values = outputs_[0].data(),
                           .slopes = {outputs_[1].data(), 0},
                           .curvatures = {outputs_[2].data(), 0}});
    }

    static std::int32_t as_gradients(void *user, std::int32_t /*worker*/, Index count, const Index *rows,
                                     const double *variable, double *gradients, double *values) {
        ShiftedRows &self = *static_cast<ShiftedRows *>(user);
        if (!self.call(Indices(rows, count), *variable)) return 1;
        std::copy_n(self.outputs_[self.order_].begin(), count, gradients);
        std::copy_n(self.outputs_[self.order_ - 1].begin(), count, values);
        return 0;
    }

    const CallbackLoss &loss_;
    ConstSpan targets_;
    Vector margins_;
    double origin_; // the variable at no shift: as large as the margins, so that it is taken to round as they do
    std::size_t order_ = 1;
    std::array<Vector, 3> outputs_;
};

} // namespace

std::optional<Fault> check_loss(const LinearModel &model, ConstSpan x) {
    const auto *loss = dynamic_cast<const CallbackLoss *>(model.loss.get());
    if (loss == nullptr) return {};
    ShiftedRows rows(*loss, model, x);
    if (auto fault = rows.check_outputs()) return fault;
    if (auto fault = rows.check_derivative(1)) return fault;
    return rows.check_derivative(2);
}

} // namespace hybvr::checks
