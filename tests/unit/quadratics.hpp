// A finite sum of dense quadratics, f_i = x'H_i x / 2, with the objective that it makes with a penalty.
#pragma once

#include "dense_algebra.hpp"

namespace hybvr::test {

class Quadratics final : public FiniteSum, public KeptGradients {
  public:
    Quadratics(Rows hessians, const SharedPenalty &penalty)
        : regulariser(penalty, monitor), objective(*this, regulariser, monitor), hessians_(std::move(hessians)) {
        shape_.components = std::ssize(hessians_);
        shape_.dimension = penalty->size();
        shape_.gives_values = true;
    }

    Vector mean_hessian() const {
        Vector mean(hessians_[0].size());
        for (const Vector &each : hessians_) mean = plus(mean, 1 / static_cast<double>(hessians_.size()), each);
        return mean;
    }

    Point evaluated(const Vector &x) const {
        Point point(std::ssize(x));
        point.x = x;
        EXPECT_TRUE(objective.settle(point) && objective.evaluate(point));
        return point;
    }

    bool evaluate(Point &point) override {
        point.gradient = times(mean_hessian(), point.x);
        point.smooth = inner(point.gradient, point.x) / 2;
        return true;
    }

    bool evaluate_and_keep(Point &point, Index most_entries, GradientTable &table) override {
        table.clear();
        for (const Vector &each : hessians_) table.append(ComponentGradient{times(each, point.x)});
        if (table.entries() > most_entries) table.clear();
        return evaluate(point);
    }

    bool smoothness(ConstSpan /*x*/, bool /*mean_only*/, Smoothness & /*out*/) override { return false; }

    Monitor monitor;
    Regulariser regulariser;
    Objective objective;

  private:
    Rows hessians_;
};

// Writes one object's state, and reads it into another.
template <class State>
void copy_by_archive(State &from, State &to) {
    Bytes bytes;
    Archive writer(bytes);
    writer(from);
    Archive reader{std::span<const unsigned char>(bytes)};
    reader(to);
}

} // namespace hybvr::test
