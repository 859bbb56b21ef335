// Linear constraints, and squares.
#include "accel/conic/atoms.hpp"

namespace hybvr {
namespace {

// u + slack = bound, and the slack pairs with y (Wright 1997, chapter 10).
class BoundAtoms final : public Atoms {
  public:
    explicit BoundAtoms(const ConicModel &model)
        : bounds_(model.bounds), slacks_(bounds_.size()), aimed_(bounds_.size()), changes_(bounds_.size()) {
        rows = model.bound_rows;
    }

    Index degree() const override { return rows.size(); }

    void set_springs(ConstSpan u, const Scales &scales, Span springs, Span stretches) const override {
        for (Index i = 0; i < rows.size(); ++i) {
            springs[i] = scales.row_stiffness(rows.begin + i);
            stretches[i] = std::max(u[i] - bounds_[i], 0.0);
        }
    }

    double cold_products(ConstSpan /*u*/, const Scales &scales) const override {
        return static_cast<double>(rows.size()) * scales.length() * scales.force();
    }

    void start(ConstSpan u, double level, const Scales &scales) override {
        for (Index i = 0; i < rows.size(); ++i) {
            slacks_[i] = std::max(bounds_[i] - u[i], 0.0);
            // Any force at all on a bound that is out of reach would make its product swamp the others.
            constexpr double out_of_reach = 1e3;
            y[i] = slacks_[i] > out_of_reach * scales.row_length(rows.begin + i) ? 0 : std::max(y[i], 0.0);
            lift_pair(slacks_[i], y[i], level, scales.row_stiffness(rows.begin + i));
        }
    }

    void weigh(ConstSpan give, RowWeights &weights) override {
        for (Index i = 0; i < rows.size(); ++i) weights.diagonal[rows.begin + i] = y[i] / (slacks_[i] + give[i] * y[i]);
    }

    void aim(ConstSpan u, double level, bool correcting, Span shift) override {
        const double second_order = correcting ? 1 : 0;
        for (std::size_t i = 0; i < u.size(); ++i) {
            aimed_[i] = (level - second_order * changes_[i] * dy[i]) / y[i];
            shift[i] = u[i] - bounds_[i] + aimed_[i];
        }
    }

    StepLengths follow() override {
        StepLengths fastest;
        for (std::size_t i = 0; i < dy.size(); ++i) {
            const double rate = -dy[i] / y[i];
            changes_[i] = aimed_[i] + slacks_[i] * (rate - 1);
            fastest.primal = std::max(fastest.primal, -changes_[i] / slacks_[i]);
            fastest.dual = std::max(fastest.dual, rate);
        }
        return fastest;
    }

    double products(StepLengths step) const override {
        double total = 0;
        for (std::size_t i = 0; i < dy.size(); ++i)
            total += (slacks_[i] + step.primal * changes_[i]) * (y[i] + step.dual * dy[i]);
        return total;
    }

    void move(StepLengths step) override {
        for (std::size_t i = 0; i < dy.size(); ++i) slacks_[i] += step.primal * changes_[i];
    }

    void judge(ConstSpan u, ConstSpan lengths, AtomTally &tally) const override {
        for (std::size_t i = 0; i < u.size(); ++i) {
            const double excess = u[i] - bounds_[i];
            tally.slack += y[i] * std::abs(excess);
            tally.size += y[i] * std::abs(u[i]);
            if (excess > 0) tally.violation = std::max(tally.violation, excess / lengths[i]);
        }
    }

  private:
    ConstSpan bounds_;
    Vector slacks_, aimed_, changes_;
};

// u - target = softness * y, which needs no slack.
class EqualityAtoms final : public Atoms {
  public:
    explicit EqualityAtoms(const ConicModel &model) : targets_(model.targets), softness_(model.softness) {
        rows = model.equality_rows;
    }

    Index degree() const override { return 0; }

    void set_springs(ConstSpan u, const Scales &scales, Span springs, Span stretches) const override {
        constexpr double firmness = 1e4; // beside a bound's spring, so that the start nearly meets every equality
        for (Index i = 0; i < rows.size(); ++i) {
            springs[i] = softness_[i] > 0 ? 1 / softness_[i] : firmness * scales.row_stiffness(rows.begin + i);
            stretches[i] = u[i] - targets_[i];
        }
    }

    double cold_products(ConstSpan /*u*/, const Scales & /*scales*/) const override { return 0; }

    void start(ConstSpan u, double /*level*/, const Scales & /*scales*/) override {
        for (std::size_t i = 0; i < u.size(); ++i)
            if (softness_[i] > 0) y[i] = (u[i] - targets_[i]) / softness_[i];
    }

    void weigh(ConstSpan give, RowWeights &weights) override {
        for (Index i = 0; i < rows.size(); ++i) weights.diagonal[rows.begin + i] = 1 / (softness_[i] + give[i]);
    }

    void aim(ConstSpan u, double /*level*/, bool /*correcting*/, Span shift) override {
        for (std::size_t i = 0; i < u.size(); ++i) shift[i] = u[i] - targets_[i] - softness_[i] * y[i];
    }

    StepLengths follow() override { return {}; }
    double products(StepLengths /*step*/) const override { return 0; }
    void move(StepLengths /*step*/) override {}

    void judge(ConstSpan u, ConstSpan lengths, AtomTally &tally) const override {
        for (std::size_t i = 0; i < u.size(); ++i) {
            const double excess = u[i] - targets_[i];
            tally.size += std::abs(y[i] * u[i]);
            if (softness_[i] > 0) {
                tally.value += excess * excess / (2 * softness_[i]);
                tally.slack += std::pow(excess - softness_[i] * y[i], 2) / (2 * softness_[i]);
            } else {
                tally.slack += std::abs(y[i] * excess);
                tally.violation = std::max(tally.violation, std::abs(excess) / lengths[i]);
            }
        }
    }

  private:
    ConstSpan targets_, softness_;
};

} // namespace

UniqueAtoms make_bound_atoms(const ConicModel &model) { return std::make_unique<BoundAtoms>(model); }
UniqueAtoms make_equality_atoms(const ConicModel &model) { return std::make_unique<EqualityAtoms>(model); }

} // namespace hybvr
